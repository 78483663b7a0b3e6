import { expect, it } from "@effect/vitest"
import { Effect, Option, Stream, TestClock } from "effect"
import { Migration, Password, Presence, Queue, Repo, Router, Table, Token } from "keelson"
import { onEachDatabase } from "../support/databases.js"
import { accountsAppOn, Invitation, Kept, migrations, Order } from "./accountsApp.js"
import { writtenAt } from "./app.js"
import { restored } from "./restore.js"

onEachDatabase("Sessions, tokens, mail, workflows, presence and live queries in format 1", (database) => {
  it.scoped("carry on where they were", () =>
    Effect.gen(function* () {
      const url = yield* restored(database, "accounts-1")
      yield* TestClock.setTime(writtenAt)
      const done: Array<string> = []
      const app = Effect.provide(accountsAppOn(url, (what) => Effect.sync(() => void done.push(what))))
      let run = ""
      yield* Effect.gen(function* () {
        expect(yield* Migration.status(migrations)).toMatchObject([{ state: "applied" }])
        const leased = Migration.make("create_more", { transaction: false, up: Table.create("more", (t) => [t.id()]) })
        expect(yield* Migration.run([...migrations, leased])).toHaveLength(1)
        const rows = yield* Effect.flatten(Stream.runHead(Repo.live(Kept.query)))
        const kept = Object.fromEntries(rows.map(({ name, text }) => [name, text]))
        const me = yield* Router.dispatch("GET", "/me", { cookies: { session: kept.cookie! } })
        expect(yield* me.json).toEqual({ userId: 7 })
        expect(yield* Token.consume(Invitation, kept.token!)).toEqual(Option.some(new Date(9)))
        expect(yield* Password.verify("correct horse", kept.hash)).toBe(true)
        expect(yield* Presence.members("lobby")).toEqual([{ channel: "lobby", id: "7", info: { name: "Ada" } }])
        run = kept.run!
      }).pipe(app)

      yield* TestClock.adjust("1 day")
      yield* Effect.gen(function* () {
        yield* Queue.runPending()
        expect(yield* Order.poll(run)).toMatchObject({ exit: { value: "5 approved" } })
        expect([done, yield* Queue.size()]).toEqual([["mail Héllo 1,2"], 0])
      }).pipe(app)
    })
  )
})
