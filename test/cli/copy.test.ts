import { readFileSync } from "node:fs"
import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect, it } from "@effect/vitest"
import { ConfigProvider, Effect, type Layer, Logger, LogLevel, Option, Schema } from "effect"
import { App, Broadcaster, Cache, Database, Migration, Queue, Token } from "keelson"
import { list } from "../migrations/support.js"
import { postgres, tempFolder } from "../support/databases.js"
import { root, startProcess } from "../support/processes.js"
import { postgresUrl } from "../support/services.js"
import { handlers, migrations, Ship } from "./fixtures/shop.js"
import { keelson } from "./support.js"

const settings = { CACHE_DRIVER: "database", BROADCAST_DRIVER: "database" }
const raw = (text: string) => Effect.flatMap(SqlClient, (sql) => sql.unsafe(text))
const on =
  (DATABASE_URL: string) =>
  <A, E>(effect: Effect.Effect<A, E, Layer.Layer.Success<typeof App.layer>>) =>
    effect.pipe(
      Effect.provide(App.layer),
      Effect.withConfigProvider(ConfigProvider.fromJson({ ...settings, DATABASE_URL }))
    )

const setUp = (applied = migrations) =>
  Effect.gen(function* () {
    const [cwd, url] = [yield* tempFolder, yield* postgres.url]
    const file = `${cwd}/data/app.db`
    const args = ["db:copy", "--app", `${root}test/cli/fixtures/shop.ts`, "--to", url]
    yield* on(`sqlite:${file}`)(Migration.run(applied))
    return {
      file,
      inSource: on(`sqlite:${file}`),
      inTarget: on(url),
      start: (env: object) => startProcess("src/cli/bin.ts", { cwd, args, env: { ...settings, ...env } }),
      copy: (...more: Array<string>) => keelson(cwd, [...args, ...more], settings),
      bareTarget: Effect.provide(Database.layerWith({ url }))
    }
  })

const objects = list(`SELECT relname FROM pg_class WHERE relnamespace = current_schema()::regnamespace
  UNION ALL SELECT proname FROM pg_proc WHERE pronamespace = current_schema()::regnamespace`)

describe.skipIf(!postgresUrl)("db:copy", { timeout: 300_000 }, () => {
  it.scopedLive("brings every value, job and id, and leaves the source as it was", () =>
    Effect.gen(function* () {
      const { file, inSource, inTarget, copy } = yield* setUp()
      const text = `é😀 '"\\ $1 {,}\n`
      const uuid = "123e4567-e89b-12d3-a456-426614174000"
      const stored = Effect.all([
        raw("SELECT * FROM keelson_broadcasts ORDER BY position"),
        raw("SELECT * FROM keelson_jobs ORDER BY id"),
        raw("SELECT * FROM users ORDER BY id"),
        raw("SELECT * FROM audit"),
        raw("SELECT * FROM stock ORDER BY shop, sku"),
        Migration.status(migrations),
        Cache.get("kept")
      ])
      const before = yield* inSource(
        Effect.gen(function* () {
          const sql = yield* SqlClient
          yield* sql`INSERT INTO things VALUES (1, 1, ${text}, 9223372036854775807, '12345678901234567890.12', 0.1, 1,
            '2024-02-29', '2024-02-29 10:00:00.123', 'null', ${uuid}, x'00ff', ${JSON.stringify([text, "NULL", "1"])},
            '[9223372036854775807]')`
          yield* sql`INSERT INTO things (user_id, bytes) VALUES (1, zeroblob(5000000)), (1, x''), (1, NULL)`
          yield* sql`INSERT INTO users (id, name) VALUES (3, 'boss'), (50, 'deleted')`
          yield* sql`DELETE FROM users WHERE id IN (2, 50)`
          yield* sql`UPDATE users SET boss_id = 3, favourite_id = 1 WHERE id = 1`
          yield* sql`WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2500)
            INSERT INTO stock SELECT i % 3, i + 1000, i FROM n`
          yield* Queue.push(Ship, { id: -1 })
          yield* Effect.provide(Queue.work({ stopWhenEmpty: true }), [handlers, Logger.minimumLogLevel(LogLevel.None)])
          yield* Queue.push(Ship, { id: 1 })
          yield* Queue.later(Ship, { id: 2 }, "1 day")
          yield* Cache.put("kept", text, { tags: ["a"] })
          yield* Broadcaster.to("orders", "shipped", { id: 1 })
          return yield* stored
        })
      )
      expect(before[1]).toHaveLength(3)
      const bytes = readFileSync(file)

      const { code, output } = yield* copy()
      expect([code, output]).toEqual([0, expect.stringMatching(/Stock: 1,000 of 2,500 rows.*the counts agree/s)])
      expect(output).not.toContain("Warning")
      expect(readFileSync(file).equals(bytes)).toBe(true)
      yield* inTarget(
        Effect.gen(function* () {
          expect(yield* stored).toEqual(before)
          const [first] = yield* raw("SELECT *, data::text AS data FROM things WHERE id = 1")
          expect(first).toMatchObject({
            ...{ text, big: 2n ** 63n - 1n, price: "12345678901234567890.12", ratio: 0.1, flag: true, uuid },
            ...{ day: "2024-02-29", at: new Date("2024-02-29T10:00:00.123Z"), data: "null" },
            ...{ bytes: Buffer.from([0, 255]), tags: [text, "NULL", "1"], ids: ["9223372036854775807"] }
          })
          expect(yield* list("SELECT length(bytes) FROM things ORDER BY id")).toEqual([2, 5_000_000, 0, null])
          expect(yield* list("INSERT INTO users (name) VALUES ('new') RETURNING id")).toEqual([51])
          expect(yield* list("SELECT count(*) FROM audit WHERE note = 'new'")).toEqual([1])
          expect(yield* Effect.isFailure(raw("INSERT INTO things (user_id) VALUES (99)"))).toBe(true)
          yield* Queue.push(Ship, { id: 3 })
          yield* Effect.provide(Queue.work({ stopWhenEmpty: true }), handlers)
          expect([yield* Queue.size(), (yield* Queue.list("failed")).data.length]).toEqual([1, 1])
        })
      )
      expect(yield* copy()).toMatchObject({ code: 1, output: expect.stringContaining("The target is not empty") })
      expect(yield* inTarget(list("SELECT count(*) FROM users"))).toEqual([3])
    })
  )

  it.scopedLive("brings the tables that are made on first use", () =>
    Effect.gen(function* () {
      const { inSource, inTarget, copy } = yield* setUp()
      const Invite = Token.make("invite", { data: Schema.Int })
      const token = yield* inSource(Token.issue(Invite, 7))
      expect(yield* copy()).toMatchObject({ code: 0 })
      expect(yield* inTarget(Token.consume(Invite, token))).toEqual(Option.some(7))
    })
  )

  it.scopedLive("names what it cannot copy, and leaves the target as it found it", () =>
    Effect.gen(function* () {
      const { inSource, bareTarget, copy } = yield* setUp()
      yield* bareTarget(raw("CREATE FUNCTION own() RETURNS int LANGUAGE sql AS 'SELECT 1'"))
      const faults = [
        ["CREATE TABLE stray AS SELECT 1", "--skip stray", "DROP TABLE stray"],
        [
          "INSERT INTO stock VALUES (1, 'a', 1), (1, 'b', 'many'), (1, 'c', 1)",
          "Stock.n of the row with shop 1, sku b",
          "DELETE FROM stock"
        ],
        [
          "INSERT INTO things (id, user_id, price) VALUES (7, 1, '0.125')",
          "things.price of the row with rowid 7: it has over 2 digits",
          "DELETE FROM things"
        ],
        ["INSERT INTO things (user_id) VALUES (99)", "missing rows of users", "DELETE FROM things"]
      ] as const
      for (const [fault, message, remedy] of faults) {
        yield* inSource(Effect.zipRight(raw("PRAGMA foreign_keys = OFF"), raw(fault)))
        expect(yield* copy()).toMatchObject({ code: 1, output: expect.stringContaining(message) })
        expect(yield* bareTarget(objects)).toEqual(["own"])
        yield* inSource(raw(remedy))
      }
    })
  )

  it.scopedLive("starts afresh after a kill, and migrates a copy of a source that is behind", () =>
    Effect.gen(function* () {
      const { inSource, inTarget, bareTarget, start, copy } = yield* setUp(migrations.slice(0, 1))
      const stopWith = (signal: NodeJS.Signals) =>
        Effect.gen(function* () {
          const running = yield* start({ HANG: "1" })
          yield* running.printed(/hanging/)
          yield* running.kill(signal)
          return yield* running.exited
        })
      expect(yield* stopWith("SIGINT")).toBe(1)
      expect(yield* bareTarget(objects)).toEqual([])
      yield* stopWith("SIGKILL")
      expect((yield* Effect.flip(inTarget(Migration.run(migrations)))).message).toContain(
        "db:copy that has not finished"
      )

      yield* inSource(raw("CREATE TABLE stray AS SELECT 1"))
      expect(yield* copy("--skip", "stray")).toMatchObject({
        code: 0,
        output: expect.stringContaining("temporary copy")
      })
      expect(yield* inTarget(Migration.run(migrations))).toEqual([])
      expect(yield* inTarget(list("SELECT count(*) FROM users"))).toEqual([2])
      expect(yield* inSource(list("SELECT name FROM keelson_migrations"))).toEqual(["tables"])
    })
  )
})
