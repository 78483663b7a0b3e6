import { SqlClient } from "@effect/sql/SqlClient"
import { expect, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { Table } from "keelson/migrations"
import { Route, Router } from "keelson/router"
import { onEachDatabase } from "../support/databases.js"
import { captureLogs } from "../support/logs.js"

onEachDatabase("what the database refuses in raw SQL", (backend) => {
  it.effect("is a 4xx that shows no SQL, unless it is the program's mistake", () =>
    Effect.gen(function* () {
      const sql = yield* SqlClient
      yield* Table.create("teams", (t) => [t.id()])
      yield* Table.create("users", (t) => [
        t.string("login", 5).unique(),
        t.integer("age").unsigned().nullable(),
        t.decimal("pay", 4, 2).nullable(),
        t.bigInteger("team_id").nullable().references("teams")
      ])
      const body = Schema.Record({ key: Schema.String, value: Schema.Unknown })
      const routes = Router.routes(Route.post("/", { body }, ({ body }) => sql`INSERT INTO users ${sql.insert(body)}`))
      const app = Layer.merge(Layer.provideMerge(routes, Router.layer), captureLogs().layer)
      for (const [json, status, message] of [
        [{ login: "kit" }, 200, /^$/],
        [{ login: "kit" }, 409, /^A row with the same value already exists in users \(login\)\.$/],
        [{ login: "a", team_id: 9 }, 409, /^A foreign key would refer to a missing row/],
        [{ login: "too long" }, 422, /^(A value|The value of login) is over 5 characters\.$/],
        [{ login: "a", age: 3e9 }, 422, /^(A value|The value of age) is out of range\.$/],
        [{ login: "a", pay: "100" }, 422, /^(A value|The value of pay) is out of range\.$/],
        [{ login: "a", age: -1 }, 422, /^The value of age is not allowed\.$/],
        [{ age: 1 }, 500, /^Internal Server Error$/],
        [{ nickname: "a" }, 500, /^Internal Server Error$/]
      ] as const) {
        const reply = yield* Effect.provide(Router.dispatch("POST", "/", { json }), app)
        const answer = (yield* reply.json) as { message?: string }
        expect([reply.status, answer.message ?? ""]).toEqual([status, expect.stringMatching(message)])
      }
    }).pipe(Effect.provide(backend.layer))
  )
})
