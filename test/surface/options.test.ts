import { expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { App, Model, Presence, Repo, Sse } from "keelson"
import { Workflows } from "keelson/workflows"
import { captureLogs } from "../support/logs.js"

const untyped = (options: object) => options as never

it("streams and workflow transactions refuse a misspelt option", () => {
  expect(() => Sse.live(Model.make("Post", {}), untyped({ rechek: "1 second" }))).toThrow('Did you mean "recheck"?')
  expect(() => Sse.presence("room", { id: 1 }, untyped({ alow: [] }))).toThrow('Did you mean "allow"?')
  expect(() => Workflows.transaction(untyped({ name: "Pay", execute: Effect.void, sucess: 1 }))).toThrow(
    'Workflows.transaction has the unknown option "sucess"'
  )
})

it.scoped("Presence.layerWith refuses a misspelt option", () =>
  Effect.gen(function* () {
    const failure = yield* Effect.flip(Effect.sandbox(Layer.build(Presence.layerWith(untyped({ leese: 1 })))))
    expect(failure).toMatchObject({ defect: { message: expect.stringContaining('Did you mean "lease"?') } })
  }).pipe(Effect.provide(App.layerTest))
)

it.effect("Repo.transaction warns of a misspelt option, and of no other argument", () =>
  Effect.gen(function* () {
    const logs = captureLogs()
    const given = [{ retry: 3 }, { retires: 3 }, { retries: 3 }, { title: "a" }, { retry: 1, id: 1 }, "retry", null]
    const results = yield* Effect.forEach(given, (options) => Repo.transaction(Effect.succeed(1), options)).pipe(
      Effect.provide(logs.layer)
    )
    expect(results).toEqual(given.map(() => 1))
    expect(logs.lines).toEqual([expect.stringMatching(/option ..retry/), expect.stringMatching(/option ..retires/)])
  }).pipe(Effect.provide(App.layerTest))
)
