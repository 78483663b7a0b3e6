import { describe, it } from "@effect/vitest"
import { Effect, Layer, Logger } from "effect"
import { Testing } from "keelson/testing"
import app from "../../examples/conduit/app.js"
import { postgresUrl } from "../support/services.js"

export const password = "correct horse"

/** A client that is signed in as a new user. */
export const signUp = (username: string) =>
  Effect.gen(function* () {
    const guest = yield* Testing.client()
    const user = { username, email: `${username}@example.com`, password }
    const { token } = ((yield* guest.post("/api/users", { json: { user } })).json as any).user
    const client = yield* Testing.client({ headers: { authorization: `Token ${token}` } })
    const publish = (title: string, tagList?: string[]) =>
      Effect.map(
        client.post("/api/articles", { json: { article: { title, description: "About", body: "Text", tagList } } }),
        ({ json }: any) => json.article
      )
    return { ...client, token: token as string, publish }
  })

/** Declares tests of Conduit once for each database. */
export const conduit = (title: string, suite: (test: (name: string, body: () => Generator<any>) => void) => void) => {
  const on = (options: Testing.Options) => () =>
    suite((name, body) =>
      it.effect(name, () =>
        Effect.provide(
          Effect.gen(body) as Effect.Effect<unknown>,
          Layer.merge(Testing.layer(app, options), Logger.remove(Logger.defaultLogger))
        )
      )
    )
  describe(`${title} on SQLite`, on({}))
  describe.skipIf(!postgresUrl)(`${title} on PostgreSQL`, on({ postgresUrl }))
}

export const refusal = (status: number, subject: string, message: string) => ({
  status,
  json: { errors: { [subject]: [message] } }
})
