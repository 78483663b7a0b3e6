import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import Sqlite from "better-sqlite3"
import { BigDecimal, Effect, Layer, Option } from "effect"
import { Database, Repo } from "keelson"
import pg from "pg"
import { list } from "../migrations/support.js"
import { postgres } from "../support/databases.js"
import { root } from "../support/processes.js"
import { postgresUrl } from "../support/services.js"
import { tsc } from "../support/tsc.js"
import { keelson, scratch } from "./support.js"

const fixture = (name: string) => readFileSync(`${root}test/cli/fixtures/foreign-${name}.sql`, "utf8")
const services = (url: string) => Layer.provideMerge(Repo.layer, Database.layerWith({ url }))
const nine = new Date("2024-03-01T09:00:00Z")

/** Compiles the files in a folder, and gives all that they export. */
const load = (folder: string) =>
  Effect.promise(async (): Promise<Record<string, any>> => {
    const files = readdirSync(folder)
    writeFileSync(`${folder}/tsconfig.json`, JSON.stringify({ extends: `${root}tsconfig.json`, include: ["."] }))
    expect(await tsc(folder)).toBe("")
    return Object.assign({}, ...(await Promise.all(files.map((file) => import(`${folder}/${file}`)))))
  })

/** Every row of every model, with all its relations. */
const readAll = (exported: Record<string, any>) =>
  Effect.gen(function* () {
    const rows: Record<string, any> = {}
    for (const name of Object.keys(exported).filter((name) => !name.endsWith("Relations"))) {
      const { query, table } = exported[name]
      rows[name] = yield* Repo.all(query.with(exported[`${name}Relations`] ?? {}))
      const live = "deletedAt" in exported[name].schema.fields ? "WHERE deleted_at IS NULL" : ""
      expect([name, rows[name].length]).toEqual([name, ...(yield* list(`SELECT count(*) FROM "${table}" ${live}`))])
    }
    return rows
  })

describe("db:pull", { timeout: 300_000 }, () => {
  it.scopedLive("maps what other programs wrote to SQLite, and writes as they do", () =>
    Effect.gen(function* () {
      const cwd = yield* scratch
      const env = { DATABASE_URL: `sqlite:${cwd}/old.db` }
      expect(yield* keelson(cwd, ["db:pull"], env)).toMatchObject({ code: 1 })
      expect(existsSync(`${cwd}/old.db`)).toBe(false)
      new Sqlite(`${cwd}/old.db`).exec(fixture("sqlite")).close()
      const bytes = readFileSync(`${cwd}/old.db`)

      const { code, output } = yield* keelson(cwd, ["db:pull"], env)
      expect([code, ...output.split("\n").filter((line) => !line.startsWith("Created"))]).toEqual([
        0,
        "Not mapped as declared:",
        ...[/a\.b: .*dot/, /broken: .*gone/, /codes: has no key/, /models.mixed: left out/].map((text) =>
          expect.stringMatching(text)
        ),
        ...[/models.amount: .*String/, /models.seen: .*String/, /commentable_type: .*Gone/].map((text) =>
          expect.stringMatching(text)
        ),
        ""
      ])
      expect(readFileSync(`${cwd}/old.db`).equals(bytes)).toBe(true)

      const models = yield* load(`${cwd}/src/models`)
      yield* Effect.gen(function* () {
        const rows = yield* readAll(models)
        expect(rows.User).toMatchObject([
          {
            ...{ isAdmin: true, bornOn: "1990-02-03", createdAt: nine, updatedAt: null, comments: [{ id: 1 }] },
            roles: [{ checksum: "d41d8cd98f00b204e9800998ecf8427e", pivot: { level: 7 } }],
            people: [{ active: true }],
            blogPostsByAuthor: [{ createdAt: nine, updatedAt: nine, meta: { a: 1 }, views: 2n ** 63n - 1n }],
            blogPostsByEditor: []
          }
        ])
        expect(Repo.toJson(rows.User[0])).not.toContain("hash")
        expect(BigDecimal.format(rows.Person[0].rate)).toBe("0.125")
        expect(rows.OrderLine).toMatchObject([{ lineId: 1, stock: { sku: "007", unitsInStock: 3, twice: 6 } }])
        expect(rows.ShopOrder).toMatchObject([{ id: "123e4567-e89b-12d3-a456-426614174000", shopRefund: null }])
        expect(rows.UserTotal).toContainEqual({ name: "Ada", total: 1, lastAt: nine })
        expect(rows.ModelRow).toContainEqual(
          expect.objectContaining({ constructorValue: "c", column2fa: 1, größe: 1.5, userName2: "b", loose: "007" })
        )

        yield* Repo.create(models.User, { name: "Cy", password: "x", verifiedAt: nine } as never)
        yield* Repo.create(models.ShopRefund, { original: rows.ShopOrder[0].id } as never)
        yield* Repo.create(models.BlogPost, { id: "cl2", views: 0n } as never)
        yield* Repo.create(models.Person, { active: false } as never)
        yield* Repo.create(models.Stock, { shop: 2, sku: "a", twice: 1 } as never)
        expect(
          yield* list(`SELECT verified_at FROM users WHERE id = 3 UNION ALL SELECT original FROM shop_refund
            UNION ALL SELECT DISTINCT typeof(updatedAt) FROM BlogPost UNION ALL SELECT active FROM people WHERE id = 2`)
        ).toEqual(["2024-03-01 09:00:00", "123e4567e89b12d3a456426614174000", "integer", "f"])
      }).pipe(Effect.provide(services(env.DATABASE_URL)))

      writeFileSync(`${cwd}/src/models/User.ts`, "mine")
      const again = yield* keelson(cwd, ["db:pull", "users"], env)
      expect(again).toEqual({ code: 1, output: expect.stringContaining("User.ts exists already") })
      expect(readFileSync(`${cwd}/src/models/User.ts`, "utf8")).toBe("mine")
      expect((yield* keelson(cwd, ["db:pull", "--out", "some", "BlogPost"], env)).output).toMatch(
        /^Created some.BlogPost.ts\n.*users is not among the models/s
      )
    })
  )

  it.scopedLive.skipIf(!postgresUrl)("maps PostgreSQL's types", () =>
    Effect.gen(function* () {
      const [cwd, url] = [yield* scratch, yield* postgres.url]
      yield* Effect.promise(async () => {
        const client = new pg.Client(url)
        await client.connect()
        await client.query(fixture("postgres")).finally(() => client.end())
      })
      const { code, output } = yield* keelson(cwd, ["db:pull", "--out", "."], { DATABASE_URL: url })
      expect([code, ...output.split("\n").filter((line) => line.startsWith(" "))]).toEqual([
        0,
        ...[/unfilled: left out/, /users.wait: left out/, /users.expires: left out/].map((text) =>
          expect.stringMatching(text)
        )
      ])
      expect(readFileSync(`${cwd}/User.ts`, "utf8")).toMatch(/Literal\("sad", "glad"\).*Literal\("reader", "admin"\)/s)

      const models = yield* load(cwd)
      yield* Effect.gen(function* () {
        const rows = yield* readAll(models)
        expect(Object.keys(rows).sort()).toEqual(["Event", "Name", "Profile", "User"])
        expect(rows.User).toMatchObject([
          {
            ...{ moods: ["glad"], born: 1990, tags: ["a", "b,c"], scores: [1, null], grid: [[1], [2]], times: [nine] },
            ...{ data: "text", address: "10.0.0.1", big: 2n ** 63n - 1n, createdAt: nine, updatedAt: null },
            ...{ boss: { id: 1 }, users: [{ id: 1 }], profile: { isPublic: true, day: "2024-03-01" } }
          }
        ])
        yield* list("SELECT setval('users_id_seq', 1)")
        yield* Repo.create(models.User, { name: "Bob", tags: ["x"], moods: ["sad"] } as never)
        expect(Option.getOrThrow(yield* Repo.find(models.User, 2 as never))).toMatchObject({
          mood: "glad",
          moods: ["sad"]
        })
        expect(yield* Repo.create(models.Event, { at: "2024-03-02" } as never)).toMatchObject({ n: 2 })
      }).pipe(Effect.provide(services(url)))
    })
  )
})
