import { expect, it } from "@effect/vitest"
import { Activity, DurableClock } from "@effect/workflow"
import { Effect, Layer, Schema } from "effect"
import { Dashboard } from "keelson"
import { Workflows } from "keelson/workflows"
import { advanced, define, named, start, started } from "../workflows/harness.js"
import { get, inMemory, post, textOf } from "./harness.js"

const dashboard = Dashboard.routes({ authorize: () => true })
const mounted = Effect.provide(dashboard.pipe(Layer.provideMerge(Workflows.layer), Layer.provideMerge(inMemory)))
const statusOf = (path: string) => Effect.map(post(`/dashboard/runs/${path}`), ({ status }) => status)

it.scoped("the dashboard shows a run's steps as text, and cancels it", () =>
  Effect.gen(function* () {
    const tag = "<img src=x>"
    const quote = Activity.make({ name: tag, success: Schema.String, execute: Effect.succeed(tag) })
    const id = yield* started(Effect.all([quote, DurableClock.sleep({ name: "Nap", duration: "3 days" })]), named(tag))
    yield* advanced(id)
    expect(yield* textOf("/dashboard?view=workflows")).toContain(`&lt;img src=x&gt; ${id} waiting now – Cancel`)
    expect(yield* textOf("/dashboard?view=workflows&runs=failed")).toContain("No failed runs.")
    const page = `/dashboard?view=run&run=${id}`
    expect((yield* get(page)).html).not.toContain(tag)
    expect(yield* textOf(page)).toContain(
      "&quot;&lt;img src=x&gt;&quot; activity succeeded now 0ms Nap sleep waiting now ends in 3d"
    )
    expect([yield* statusOf(`${id}/retry`), yield* statusOf(`${id}/cancel`)]).toEqual([409, 200])
    expect(yield* textOf(page)).toContain("cancelling")
    yield* advanced(id)
    expect([yield* textOf(page), yield* statusOf(`${id}/cancel`)]).toEqual([
      expect.stringContaining("Nap sleep dropped"),
      409
    ])
    expect(yield* textOf("/dashboard?view=run&run=%00")).toContain("There is no such run.")
  }).pipe(mounted)
)

it.scoped("the dashboard pages through many steps, and retries a failed run", () =>
  Effect.gen(function* () {
    const steps = Array.from({ length: 101 }, (_, n) => Activity.make({ name: `Step ${n}`, execute: Effect.void }))
    const id = yield* start(
      yield* define("Long", () => Effect.zipRight(Effect.all(steps), Effect.fail("Out of paper")))
    )
    yield* advanced(id)
    const page = `/dashboard?view=run&run=${id}`
    expect((yield* get(page)).html).toContain(`?view=run&amp;run=${id}&amp;after=100`)
    expect(yield* textOf(`${page}&after=100`)).toMatch(/Retry .* Took Step 100 activity .* Out of paper/)
    expect(yield* statusOf(`${id}/retry`)).toBe(200)
    expect(yield* textOf("/dashboard?view=workflows&runs=running")).toContain(id)
  }).pipe(mounted)
)

it.effect("the dashboard of an app without workflows has no such section", () =>
  Effect.gen(function* () {
    expect((yield* get("/dashboard")).html).not.toContain("view=workflows")
    expect([yield* textOf("/dashboard?view=workflows"), yield* statusOf("a/cancel")]).toEqual([
      expect.stringContaining("Provide Workflows.layer"),
      409
    ])
  }).pipe(Effect.provide(Layer.provideMerge(dashboard, inMemory)))
)
