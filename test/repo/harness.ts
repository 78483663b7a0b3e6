import { SqlClient } from "@effect/sql/SqlClient"
import { it } from "@effect/vitest"
import { Effect, Layer, type Scope, Tracer, type Utils } from "effect"
import type { Database } from "keelson/database"
import { type Query, Repo } from "keelson/repo"
import { type Backend, onEachDatabase } from "../support/databases.js"

type Services = Repo.Repo | Database.Database | SqlClient | Scope.Scope

/** `statements` is the text of each statement that has been run since the set-up. */
type Body = (
  statements: Array<string>
) => Generator<Utils.YieldWrap<Effect.Effect<unknown, unknown, Services>>, void, never>

export const recordingInto = (statements: Array<string>) =>
  Layer.unwrapEffect(
    Effect.map(Effect.tracer, (native) =>
      Layer.setTracer(
        Tracer.make({
          context: (run) => run(),
          span: (...args) => {
            const text = args[6]?.attributes?.["db.query.text"]
            if (typeof text === "string") statements.push(text)
            return native.span(...args)
          }
        })
      )
    )
  )

/** Declares a suite for each database. Each of its tests gets a new database after `setUp`, and a `TestClock`. */
export const withRepo = (
  title: string,
  setUp: Effect.Effect<unknown, unknown, Services>,
  suite: (test: (name: string, body: Body) => void, backend: Backend) => void
) =>
  onEachDatabase(title, (backend) =>
    suite(
      (name, body) =>
        it.effect(name, () => {
          const statements: Array<string> = []
          return setUp.pipe(
            Effect.andThen(() => Effect.gen(() => body(Object.assign(statements, { length: 0 })))),
            Effect.scoped,
            Effect.provide(Layer.provideMerge(Repo.layer, backend.layer)),
            Effect.provide(recordingInto(statements))
          )
        }),
      backend
    )
  )

export const ids = (query: Query.Source<unknown, { readonly id: number }>) => Repo.pluck(query, "id")

/** The tag, the HTTP status and the message of an effect's failure. */
export const refusal = <R>(
  effect: Effect.Effect<unknown, { _tag: string; message: string; httpStatus?: number | undefined }, R>
) => Effect.map(Effect.flip(effect), (error) => `${error._tag} ${error.httpStatus ?? "-"} ${error.message}`)

/** A value that the compiler would refuse, as it may arrive at run time. */
export const unchecked = (value: unknown) => value as never

/** Runs statements as another program would, past `Repo`. It gives the last one's rows as lists. */
export const raw = (...statements: ReadonlyArray<string>) =>
  Effect.flatMap(SqlClient, (sql) =>
    Effect.map(
      Effect.forEach(statements, (text) => sql.unsafe<Record<string, unknown>>(text)),
      (results) => results.at(-1)?.map(Object.values) ?? []
    )
  )
