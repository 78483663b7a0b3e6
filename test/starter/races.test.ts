import { expect, it } from "@effect/vitest"
import { Deferred, Effect, Fiber, Layer } from "effect"
import { Repo } from "keelson"
import { Testing } from "keelson/testing"
import app from "../../starters/web/src/app.js"
import { ada, browser, mailedLink, newPassword, registered } from "../../starters/web/test/support.js"
import { onEachDatabase } from "../support/databases.js"
import { captureLogs } from "../support/logs.js"
import { postgresUrl } from "../support/services.js"

onEachDatabase("the web starter", (backend) => {
  const options = {
    settings: { PASSWORD_COST: "4" },
    postgresUrl: backend.name === "postgres" ? postgresUrl : undefined
  }
  const provided = (layer: typeof app) =>
    Effect.provide(Layer.provideMerge(Testing.layer(layer, options), captureLogs().layer))
  const atOnce = <A, E, R>(count: number, effect: Effect.Effect<A, E, R>) =>
    Effect.replicateEffect(effect, count, { concurrency: "unbounded" })
  const submit = (path: string, fields: Record<string, string>) =>
    Effect.flatMap(browser, (client) => client.submit(path, fields))
  const resetLink = Effect.zipRight(submit("/forgot-password", { email: ada.email }), mailedLink)

  it.live("lets one of many simultaneous registrations, resets and guesses through, or as many as the limit", () =>
    Effect.gen(function* () {
      const signUps = yield* atOnce(
        6,
        submit("/register", { name: "Ada", email: ada.email, ...newPassword(ada.password) })
      )
      expect(signUps.map(({ status }) => status).sort()).toEqual([303, 422, 422, 422, 422, 422])
      expect(yield* Testing.mails()).toHaveLength(1)
      const resets = yield* atOnce(6, submit(yield* resetLink, newPassword("a different password")))
      expect(resets.filter(({ headers }) => headers.location === "/login")).toHaveLength(1)
      const guesses = yield* atOnce(20, submit("/login", ada))
      expect(guesses.filter(({ status }) => status === 422)).toHaveLength(5)
    }).pipe(provided(app))
  )

  it.live("refuses a sign-in whose password was reset while it was being checked", () =>
    Effect.gen(function* () {
      const [hasRead, mayGoOn] = [yield* Deferred.make<void>(), yield* Deferred.make<void>()]
      let holdNextRead = false
      const hold = Effect.suspend(() => {
        if (!holdNextRead) return Effect.void
        holdNextRead = false
        return Effect.zipRight(Deferred.succeed(hasRead, undefined), Deferred.await(mayGoOn))
      })
      const slowRepo = Layer.effect(
        Repo.Repo,
        Effect.map(
          Repo.Repo,
          (real): Repo.Repo => ({ ...real, first: (query) => Effect.zipLeft(real.first(query), hold) })
        )
      )
      yield* Effect.gen(function* () {
        yield* registered
        const [thief, link] = [yield* browser, yield* resetLink]
        holdNextRead = true
        const attempt = yield* Effect.fork(thief.submit("/login", ada))
        yield* Deferred.await(hasRead)
        yield* submit(link, newPassword("a different password"))
        yield* Deferred.succeed(mayGoOn, undefined)
        expect([(yield* Fiber.join(attempt)).status, yield* thief.isSignedIn]).toEqual([422, false])
      }).pipe(provided(Layer.provide(app, slowRepo)))
    })
  )

  it.live("builds links from APP_URL whatever the Host, and limits by address whatever the form's shape", () =>
    Effect.gen(function* () {
      yield* registered
      const client = yield* Testing.client({ headers: { host: "evil.test", "x-forwarded-host": "evil.test" } })
      const shapes = [`email=${ada.email}`, `email=x%40a.test&email=${ada.email}`, `email[]=${ada.email}`]
      for (let round = 0; round < 12; round++) {
        for (const shape of shapes) {
          yield* client.post("/forgot-password", { body: new URLSearchParams(shape), ip: `10.0.0.${round}` })
        }
      }
      yield* Testing.runJobs
      const links = (yield* Testing.mails(ada.email)).slice(1).map(({ text }) => /http\S+\//.exec(text)?.[0])
      expect(links).toEqual(Array(5).fill("http://localhost:3000/reset-password/"))
    }).pipe(provided(app))
  )
})
