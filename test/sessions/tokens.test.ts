import { SqlClient } from "@effect/sql"
import { expect, it } from "@effect/vitest"
import { Effect, Layer, Option, Schema, TestClock } from "effect"
import { Token } from "keelson"
import { onEachDatabase, postgres } from "../support/databases.js"
import { postgresUrl } from "../support/services.js"
import { services, servicesOn, sql } from "./harness.js"

const Reset = Token.make("reset", { data: Schema.Int, owner: (id) => id, expiresIn: "10 minutes" })
const Invite = Token.make("invite", { data: Schema.Int })

onEachDatabase("tokens", (backend) => {
  it.effect("a token works once, for its own kind, and is stored hashed", () =>
    Effect.gen(function* () {
      const token = yield* Token.issue(Reset, 1)
      const rows = yield* sql("SELECT * FROM keelson_tokens")
      expect(JSON.stringify(rows)).not.toContain(token)
      for (const wrong of [rows[0].id, "", "\0", `${token} `, [token] as never])
        expect(yield* Token.consume(Reset, wrong)).toEqual(Option.none())
      expect(yield* Token.consume(Invite, token)).toEqual(Option.none())
      expect(yield* Token.peek(Reset, token)).toEqual(Option.some(1))
      expect(yield* Token.consume(Reset, token)).toEqual(Option.some(1))
      expect(yield* Token.consume(Reset, token)).toEqual(Option.none())
      expect(yield* Token.peek(Reset, token)).toEqual(Option.none())
    }).pipe(Effect.provide(servicesOn(backend)))
  )

  it.effect("an expired one does nothing, not even to its owner's newer one, and is pruned", () =>
    Effect.gen(function* () {
      const old = yield* Token.issue(Reset, 1)
      yield* TestClock.adjust("9 minutes")
      const newer = yield* Token.issue(Reset, 1)
      yield* TestClock.adjust("1 minute")
      expect(yield* Token.consume(Reset, old)).toEqual(Option.none())
      expect(yield* Token.prune).toBe(1)
      expect(yield* Token.consume(Reset, newer)).toEqual(Option.some(1))
    }).pipe(Effect.provide(servicesOn(backend)))
  )

  it.effect("using one ends its owner's others, and a rollback gives them back", () =>
    Effect.gen(function* () {
      const resets = yield* Effect.forEach([1, 1, 2], (id) => Token.issue(Reset, id))
      const invites = yield* Effect.forEach([1, 1], (id) => Token.issue(Invite, id))
      const live = Effect.forEach(resets, (token) => Effect.map(Token.peek(Reset, token), Option.isSome))
      const undone = Effect.zipRight(Token.consume(Reset, resets[0]!), Effect.fail("no"))
      yield* Effect.ignore((yield* SqlClient.SqlClient).withTransaction(undone))
      expect(yield* live).toEqual([true, true, true])
      yield* Token.consume(Reset, resets[0]!)
      expect(yield* live).toEqual([false, false, true])
      yield* Token.revokeAll(Reset, 2)
      expect(yield* live).toEqual([false, false, false])
      for (const invite of invites) expect(yield* Token.consume(Invite, invite)).toEqual(Option.some(1))
    }).pipe(Effect.provide(servicesOn(backend)))
  )

  it.scoped("of many who race for an owner's tokens, on two pools, one wins", () =>
    Effect.gen(function* () {
      const url = yield* backend.url
      const pools = [yield* Layer.build(services(url)), yield* Layer.build(services(url))]
      for (let owner = 0; owner < 10; owner++) {
        const tokens = yield* Effect.provide(Effect.replicateEffect(Token.issue(Reset, owner), 3), pools[0]!)
        const results = yield* Effect.forEach(
          [...tokens, ...tokens, ...tokens, ...tokens],
          (token, index) =>
            Effect.provide(
              Effect.flatMap(SqlClient.SqlClient, (client) => client.withTransaction(Token.consume(Reset, token))),
              pools[index % 2]!
            ),
          { concurrency: "unbounded" }
        )
        expect(results.filter(Option.isSome)).toEqual([Option.some(owner)])
      }
    })
  )
})

it.effect.skipIf(!postgresUrl)("using a token reads no other owner's, though PostgreSQL has no statistics", () =>
  Effect.gen(function* () {
    const client = yield* SqlClient.SqlClient
    const token = yield* Token.issue(Reset, 0)
    yield* sql("ALTER TABLE keelson_tokens SET (autovacuum_enabled = off)")
    yield* sql(`INSERT INTO keelson_tokens SELECT md5(n::text), kind, n, data, expires_at
      FROM keelson_tokens, generate_series(1, 1000) AS n`)
    const rowsRead = Effect.map(
      sql(
        "SELECT seq_tup_read + idx_tup_fetch AS read FROM pg_stat_xact_user_tables WHERE relid = 'keelson_tokens'::regclass"
      ),
      ([row]) => row.read
    )
    const [before, data, after] = yield* client.withTransaction(
      Effect.all([rowsRead, Token.consume(Reset, token), rowsRead])
    )
    expect(data).toEqual(Option.some(0))
    expect(after - before).toBeLessThan(20)
  }).pipe(Effect.provide(servicesOn(postgres)))
)
