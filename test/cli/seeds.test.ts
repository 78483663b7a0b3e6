import { existsSync } from "node:fs"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Database, Table } from "keelson"
import { blog, list } from "../migrations/support.js"
import { postgres, sqlite, tempFolder } from "../support/databases.js"
import { root } from "../support/processes.js"
import { postgresUrl } from "../support/services.js"
import { keelson } from "./support.js"

const runner = (cwd: string, env?: Record<string, string>) => (line: string) =>
  keelson(cwd, [...line.split(" "), "--app", `${root}test/cli/fixtures/club.ts`], env)
const names = list("SELECT name FROM members ORDER BY id")

it.scopedLive(
  "an app's commands and seed run with its services, and only once the command line is right",
  () =>
    Effect.gen(function* () {
      const cwd = yield* tempFolder
      const run = runner(cwd)
      expect(yield* run("--help")).toMatchObject({
        code: 0,
        output: expect.stringMatching(/db:seed.*Manage the club/s)
      })
      expect(yield* run("members add")).toMatchObject({ code: 1, output: expect.stringContaining("NAME") })
      expect(yield* run("membres")).toMatchObject({ code: 1, output: expect.stringContaining("Did you mean members?") })
      expect(existsSync(`${cwd}/data`)).toBe(false)

      expect(yield* run("members add bob")).toEqual({ code: 0, output: "bob is member 1\n" })
      expect(yield* run("db:seed")).toEqual({ code: 1, output: expect.stringContaining("already exists in members") })
      expect(yield* Effect.provide(names, Database.layerWith({ url: `sqlite:${cwd}/data/app.db` }))).toEqual(["bob"])
    }),
  300_000
)

for (const backend of postgresUrl ? [sqlite, postgres] : [sqlite]) {
  it.scopedLive(`migrate:fresh drops everything on ${backend.name}, but not unasked`, () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const run = runner(yield* tempFolder, { DATABASE_URL: url })
      const database = Effect.provide(Database.layerWith({ url }))
      yield* database(Effect.all([blog, list("CREATE VIEW members AS SELECT name FROM users")]))

      expect(yield* run("migrate:fresh")).toEqual({ code: 1, output: expect.stringContaining("give --force") })
      expect(yield* database(Table.exists("posts"))).toBe(true)
      for (let round = 0; round < 2; round++) {
        const output = "Dropped every table.\nApplied members\nSeeded the database.\n"
        expect(yield* run("migrate:fresh --force --seed")).toEqual({ code: 0, output })
      }
      expect(yield* database(Effect.all([names, Table.exists("posts")]))).toEqual([["ada", "bob"], false])
      if (backend === postgres) {
        // An app's own role may be unable to make these.
        expect(yield* database(list("SELECT name FROM keelson_formats"))).toEqual(
          expect.arrayContaining(["sessions", "workflows", "presence"])
        )
      }
    })
  )
}
