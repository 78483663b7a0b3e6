import { mkdirSync, writeFileSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Cache, Database } from "keelson"
import { tempFolder } from "../support/databases.js"
import { root, startProcess } from "../support/processes.js"
import { keelson } from "./support.js"

const app = ["--app", `${root}test/app/fixtures/app.ts`]

const inApp = Effect.map(tempFolder, (cwd) => {
  const run = (line: string, env?: Record<string, string>) => {
    const [name, ...rest] = line.split(" ")
    return keelson(cwd, [name!, ...app, ...rest], env)
  }
  const output = (line: string, env?: Record<string, string>) =>
    Effect.map(run(line, env), ({ code, output }) => {
      expect([code, output]).toEqual([0, output])
      return output
    })
  return { cwd, run, output }
})

describe("keelson", { timeout: 300_000 }, () => {
  it.scopedLive("has help, and answers a mistake with one line and exit code 1", () =>
    Effect.gen(function* () {
      const cwd = yield* tempFolder
      const help = yield* keelson(cwd, ["--help"])
      expect(help).toMatchObject({ code: 0, output: expect.stringMatching(/make:model.*queue:retry/s) })
      expect(help.output).not.toContain("\x1b")
      writeFileSync(`${cwd}/empty.mjs`, "export default 1")
      writeFileSync(`${cwd}/broken.ts`, "export default (")
      writeFileSync(`${cwd}/package.json`, '{ "type": "module" }')
      mkdirSync(`${cwd}/common`)
      writeFileSync(`${cwd}/common/package.json`, "{}")
      writeFileSync(`${cwd}/common/app.ts`, "export default 1")
      const mistakes = {
        srve: 'Unknown command "srve"',
        "work --concurrency 0": "--concurrency takes a whole number of at least 1",
        "routes --verbose": "--verbose",
        "make:job": "NAME",
        routes: "There is no src/app.ts.",
        "routes --app empty.mjs": "empty.mjs exports no app.",
        "routes --app broken.ts": "broken.ts:1",
        "routes --app common/app.ts": 'Add "type": "module" to package.json.',
        "queue:retry": "Give either the ids"
      }
      for (const [line, message] of Object.entries(mistakes)) {
        const { code, output } = yield* keelson(cwd, line.split(" "))
        expect([code, ...output.trimEnd().split("\n")]).toEqual([1, expect.stringContaining(message)])
      }
    })
  )

  it.scopedLive("migrates and rolls back, and its listings do not migrate", () =>
    Effect.gen(function* () {
      const { output } = yield* inApp
      expect(yield* output("routes")).toMatch(/^POST +\/work +work$/m)
      expect(JSON.parse(yield* output("openapi")).info.title).toBe("Fixture")
      expect(yield* output("migrate")).toBe("Applied create_notes\nApplied create_tags\n")
      expect(yield* output("migrate:rollback --steps 1")).toBe("Rolled back create_tags\n")
      expect(yield* output("migrate:status")).toMatch(/create_notes +applied +1 +20.*\ncreate_tags +pending\n$/)
    })
  )

  it.scopedLive("serves the web alone, works off chosen queues, and retries what failed", () =>
    Effect.gen(function* () {
      const { cwd, run, output } = yield* inApp
      const web = yield* startProcess("src/cli/bin.ts", { cwd, args: ["serve", ...app, "--web-only", "--port", "0"] })
      const [, url] = yield* web.printed(/Listening on (\S+)\n/)
      for (const path of ["/work", "/work", "/broken"])
        yield* Effect.promise(() => fetch(url + path, { method: "POST" }))
      expect(yield* output("queue:size")).toBe("3\n")
      expect(yield* output("work --queue mail,other --stop-when-empty")).not.toContain("worked")
      expect((yield* output("work --max-jobs 1 --concurrency 2")).match(/worked/g)).toHaveLength(1)
      expect(yield* output("queue:failed")).toMatch(/^ID.*\n3 +Broken +mail +20\S+ .*The {2}\[31mmail is down\n$/)
      expect(yield* run("queue:retry 9 3")).toMatchObject({ code: 1, output: expect.stringContaining("the id 9.") })
      expect(yield* output("queue:size --queue mail")).toBe("1\n")
      expect(yield* output("queue:retry --all")).toBe("Retrying 0 jobs.\n")
      yield* web.kill("SIGTERM")
      expect(yield* web.exited).toBe(0)
    })
  )

  it.scopedLive("pauses and resumes a queue, and refuses to interrupt a job that is not running", () =>
    Effect.gen(function* () {
      const { run, output } = yield* inApp
      expect(yield* output("queue:pause mail")).toBe("Queue mail is paused.\n")
      expect(yield* output("queue:resume male")).toBe("That queue is not paused. These are: mail.\n")
      expect(yield* output("queue:resume mail")).toBe("Queue mail is resumed.\n")
      expect(yield* run("queue:interrupt 9")).toMatchObject({ code: 1, output: expect.stringContaining("the id 9.") })
    })
  )

  it.scopedLive("lists and runs schedules, once or for good", () =>
    Effect.gen(function* () {
      const { cwd, output } = yield* inApp
      expect(yield* output("schedule:list")).toMatch(/^tick +\* \* \* \* \* UTC +20\S+:00Z$/m)
      expect(yield* output("schedule:run")).toBe("ticked\ntick: succeeded\n")
      const scheduler = yield* startProcess("src/cli/bin.ts", { cwd, args: ["schedule", ...app] })
      yield* scheduler.printed(/Running as scheduler/)
      yield* scheduler.kill("SIGTERM")
      expect(yield* scheduler.exited).toBe(0)
    })
  )

  it.scopedLive("clears a shared cache, and says that it cannot reach a process's memory", () =>
    Effect.gen(function* () {
      const { cwd, output } = yield* inApp
      yield* Effect.gen(function* () {
        yield* Cache.put("a", 1)
        expect(yield* output("cache:clear")).toContain("A restart clears it.")
        expect(yield* Cache.count).toBe(1)
        yield* output("cache:clear", { CACHE_DRIVER: "database" })
        expect(yield* Cache.count).toBe(0)
      }).pipe(
        Effect.provide(Cache.layerDatabase()),
        Effect.provide(Database.layerWith({ url: `sqlite:${cwd}/data/app.db` }))
      )
    })
  )
})
