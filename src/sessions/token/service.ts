import { Context, Effect, type Option, type Scope } from "effect"
import { Database } from "../../database/Database.js"
import type { Owner } from "../store/contents.js"
import { uniqueNames } from "../store/names.js"
import { idOf, isWellFormed, newSecret } from "../store/secrets.js"
import { makeTable, type Stored } from "../store/table.js"
import type { Kind } from "./kind.js"

/** Single-use tokens in the app's database. The module's functions document each operation. */
export interface Token {
  readonly issue: <A>(kind: Kind<A>, data: NoInfer<A>) => Stored<string>
  readonly peek: <A>(kind: Kind<A>, token: string) => Stored<Option.Option<A>>
  readonly consume: <A>(kind: Kind<A>, token: string) => Stored<Option.Option<A>>
  readonly revokeAll: <A>(kind: Kind<A>, owner: Owner) => Stored<void>
  readonly prune: Stored<number>
}

export const Token: Context.Tag<Token, Token> = Context.GenericTag("keelson/Token")

const insert = "INSERT INTO keelson_tokens (id, kind, owner, data, expires_at) VALUES ($1, $2, $3, $4, $5)"

const isLive = "id = $1 AND kind = $2 AND expires_at > $3"

const select = `SELECT id, data FROM keelson_tokens WHERE ${isLive}`

/**
 * One statement takes the token and its owner's others, so of two that race, only one gets back the row it named. If both
 * sides of the OR tested the kind, PostgreSQL could look up that alone, and read every token of the kind.
 */
const take = (lockInOrder: string): string => `DELETE FROM keelson_tokens WHERE id IN (
    SELECT id FROM keelson_tokens WHERE id = (SELECT id FROM keelson_tokens WHERE ${isLive})
    OR (kind = $2 AND owner = (SELECT owner FROM keelson_tokens WHERE ${isLive})) ${lockInOrder}
  ) RETURNING id, data`

const removeOwned = (lockInOrder: string): string =>
  `DELETE FROM keelson_tokens WHERE id IN (SELECT id FROM keelson_tokens WHERE kind = $1 AND owner = $2 ${lockInOrder})`

export const make: Effect.Effect<Token, never, Database | Scope.Scope> = Effect.gen(function* () {
  const { engine } = yield* Database
  const table = yield* makeTable(engine, "tokens")
  const nameOf = uniqueNames("token")
  const lockInOrder = engine.pick({ sqlite: "", postgres: "ORDER BY id FOR UPDATE" })

  const findWith =
    (statement: string): Token["peek"] =>
    (kind, token) => {
      if (!isWellFormed(token)) return Effect.succeedNone
      const id = idOf(token)
      return Effect.flatMap(
        table.use((now) => engine.rows<{ id: string; data: string }>(statement, [id, nameOf(kind), now])),
        (rows) => {
          const row = rows.find((each) => each.id === id)
          return row === undefined ? Effect.succeedNone : kind.contents.decode(row.data)
        }
      )
    }

  return {
    issue: (kind, value) =>
      Effect.gen(function* () {
        const { data, owner } = yield* kind.contents.encode(value)
        const token = newSecret()
        yield* table.use((now) =>
          engine.enqueue(insert, [idOf(token), nameOf(kind), owner, data, now + kind.lifetimeMillis])
        )
        return token
      }),
    peek: findWith(select),
    consume: findWith(take(lockInOrder)),
    revokeAll: (kind, owner) =>
      Effect.asVoid(
        table.use(() => engine.execute(removeOwned(lockInOrder), [nameOf(kind), kind.contents.ownerKey(owner)]))
      ),
    prune: table.prune
  }
})
