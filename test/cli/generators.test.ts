import { existsSync, readFileSync, writeFileSync } from "node:fs"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { root, startProcess } from "../support/processes.js"
import { tsc } from "../support/tsc.js"
import { keelson, scratch } from "./support.js"

it.scopedLive(
  "a new app and its generated parts compile and run, and no file is ever overwritten",
  () =>
    Effect.gen(function* () {
      const folder = yield* scratch
      const cwd = `${folder}/My Blog`
      const read = (path: string) => readFileSync(`${cwd}/${path}`, "utf8")
      writeFileSync(`${folder}/keelson.tgz`, "")
      const created = yield* keelson(folder, ["new", "My Blog", "--from", "keelson.tgz", "--no-install"])
      expect(created).toMatchObject({ code: 0 })
      expect(JSON.parse(read("package.json"))).toMatchObject({
        name: "my-blog",
        dependencies: { keelson: `file:${folder}/keelson.tgz`, effect: expect.stringMatching(/^\^3\./) }
      })

      for (const line of [
        "make:model blog-post --migration",
        "make:model Schema",
        "make:migration AddTitleToBlogPosts",
        "make:migration backfill",
        "make:controller BlogPostController",
        "make:job job",
        "make:event post_published"
      ]) {
        expect(yield* keelson(cwd, line.split(" "))).toMatchObject({ code: 0 })
      }
      const index = read("src/migrations/index.ts")
      for (const line of ["new .", "make:model BlogPost", "make:model Schema --migration", "make:job ../x"]) {
        expect(yield* keelson(cwd, line.split(" "))).toMatchObject({ code: 1, output: expect.stringMatching(/^.*\n$/) })
      }
      expect([read("src/migrations/index.ts"), existsSync(`${cwd}/src/x.ts`)]).toEqual([index, false])

      const imports = `import { BlogPostRoutes } from "./controllers/BlogPostController.js"
        import { PostPublishedListener } from "./events/PostPublished.js"
        import { JobHandler } from "./jobs/Job.js"\n`
      const parts = "App.healthRoutes, BlogPostRoutes, PostPublishedListener, JobHandler"
      writeFileSync(`${cwd}/src/app.ts`, imports + read("src/app.ts").replace("App.healthRoutes", parts))
      writeFileSync(`${cwd}/tsconfig.json`, JSON.stringify({ extends: `${root}tsconfig.json`, include: ["."] }))
      expect(yield* Effect.promise(() => tsc(cwd))).toBe("")

      const server = yield* startProcess("src/cli/bin.ts", { cwd, args: ["serve"], env: { PORT: "0" } })
      const [, url] = yield* server.printed(/Listening on (\S+)\n/)
      expect(yield* Effect.promise(async () => (await fetch(`${url}/blog-posts/7`)).json())).toEqual({ id: 7 })
      const { output } = yield* keelson(cwd, ["migrate:status"])
      expect(output).toMatch(
        /_create_blog_posts +applied.*\n\d+_add_title_to_blog_posts +applied.*\n\d+_backfill +applied/
      )
    }),
  600_000
)
