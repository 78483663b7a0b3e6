import { inspect } from "node:util"
import { expect } from "@effect/vitest"
import { Effect, Logger, Schema } from "effect"
import { Broadcaster } from "keelson/broadcast"
import { Collection, Model, Repo } from "keelson/repo"
import { Route, Router } from "keelson/router"
import { serve } from "../broadcast/client.js"
import { author, blogTables, manager, Post, seed, User } from "./blog.js"
import { refusal, unchecked, withRepo } from "./harness.js"

const secret = /s3cret/

/** Every way to come by a user. */
const holders = Effect.gen(function* () {
  const ada = yield* Repo.findOrFail(User, 1)
  return [
    ada,
    { ...ada, extra: 1 },
    Object.assign({}, ada),
    yield* Repo.create(User, { name: "Ada II" }),
    yield* Repo.update(User, ada, { name: "Ada L" }),
    yield* Repo.findOrFail(Post.query.with({ author: author.with({ manager }) }), 4),
    yield* Repo.paginate(User),
    yield* Repo.all(User.query.select("name", { alias: "password" })),
    yield* Repo.all(User.query.select("name", { most: { max: "password" } }).groupBy("name")),
    yield* Repo.all(Post.query.join(User, "userId", "id").select("User.name", "User.password")),
    Repo.build(User.unguarded, { name: "Ada", password: "s3cret" }),
    Repo.fill(User, ada, { name: "Ada" })
  ]
})

withRepo("hidden fields", Effect.zip(blogTables, seed), (test) => {
  test("can be read and filtered by in code", function* () {
    const ada = yield* Repo.firstOrFail(User.query.where("password", "s3cret"))
    expect([ada.password, Repo.fill(User, ada, { name: "a" }).password]).toEqual(["s3cret", "s3cret"])
    expect(yield* Repo.pluck(User.query.limit(1), "password")).toEqual(["s3cret"])
  })

  test("are in no serialisation or copy", function* () {
    for (const holder of yield* holders) {
      const texts = [
        JSON.stringify(holder),
        Repo.toJson(holder, { pretty: true }),
        Collection.toJson([holder]),
        inspect(Repo.toObject(holder), { depth: null }),
        inspect(holder, { depth: null, showHidden: true }),
        inspect(structuredClone(holder), { depth: null })
      ]
      for (const text of texts) expect(text).toMatch(/Ada/)
      expect(texts.join()).not.toMatch(secret)
    }
    const encoded = yield* Schema.encode(User.schema)(yield* Repo.findOrFail(User, 1))
    expect(Object.keys(encoded)).toEqual(["id", "name", "admin", "managerId", "createdAt", "updatedAt"])
  })

  test("are in no log", function* () {
    const all = yield* holders
    for (const format of [Logger.stringLogger, Logger.logfmtLogger, Logger.jsonLogger]) {
      const lines: Array<string> = []
      const logger = Logger.map(format, (line) => void lines.push(line))
      yield* Effect.log(...all).pipe(
        Effect.annotateLogs({ all }),
        Effect.provide(Logger.replace(Logger.defaultLogger, logger))
      )
      expect(lines.join()).toMatch(/Ada/)
      expect(lines.join()).not.toMatch(secret)
    }
  })

  test("are in no response or broadcast, and a missing row is a 404", function* () {
    const all = yield* holders
    const url = yield* serve(
      Router.routes(
        Route.get("/all", () => Effect.succeed(all)),
        Route.get("/missing", () => Repo.findOrFail(User, 99)),
        Route.get("/sorted/{by}", ({ params }) => Repo.all(User.query.orderByInput(params.by)))
      )
    )
    const get = (path: string) =>
      Effect.promise(() => fetch(url + path).then(async (response) => [response.status, await response.text()]))
    expect(yield* get("/all")).toEqual([200, Repo.toJson(all)])
    expect(yield* get("/missing")).toEqual([404, '{"message":"No User was found with the key 99."}'])
    expect(yield* get("/sorted/password")).toEqual([400, expect.stringContaining("Use id, name, admin, managerId,")])
    const sent = yield* Effect.provide(
      Effect.zipRight(Broadcaster.to("users", "Listed", all), Broadcaster.recorded),
      Broadcaster.layerArray()
    )
    expect(sent.map((message) => message.payload)).toEqual([Repo.toObject(all)])
  })

  test("are in no error or cursor", function* () {
    const Strict = Model.make("User", { password: Schema.Literal("other") }, { hidden: ["password"] })
    const ada = yield* Repo.findOrFail(User, 1)
    const failures = [
      yield* Effect.flip(Repo.all(Strict)),
      yield* Effect.flip(Repo.update(Strict, 1, { password: unchecked("s3cret") })),
      yield* Effect.flip(Repo.create(User, { name: "Ada" })),
      yield* Effect.flip(Repo.create(User.unguarded, { name: "Long", password: "s3cret".repeat(50) })),
      yield* Effect.flip(Repo.create(User, { name: "s".repeat(300) })),
      yield* Effect.flip(Schema.decodeUnknown(Schema.String)(ada))
    ]
    expect(inspect(failures, { depth: null }) + failures.join()).not.toMatch(secret)
    expect(yield* refusal(Repo.cursorPaginate(User.query.orderBy("password")))).toMatch(/would reveal password/)
  })
})
