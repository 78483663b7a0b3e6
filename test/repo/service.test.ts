import { expect, it } from "@effect/vitest"
import { Cause, Chunk, Effect, Layer, Option, Stream } from "effect"
import { Repo } from "keelson/repo"
import { blogTables, Tag } from "./blog.js"
import { unchecked, withRepo } from "./harness.js"

it.effect("a mock answers the calls that it has, with no database, and dies on the others", () =>
  Effect.gen(function* () {
    expect([yield* Repo.count(Tag), yield* Repo.find(Tag, 1)]).toEqual([7, Option.none()])
    expect(yield* Stream.runCollect(Repo.live(Tag))).toEqual(Chunk.of([]))
    expect(Cause.pretty(yield* Effect.flip(Effect.sandbox(Repo.all(Tag))))).toContain('Unimplemented method "all"')
  }).pipe(
    Effect.provide(
      Layer.mock(Repo.Repo, {
        count: () => Effect.succeed(7),
        find: () => Effect.succeedNone,
        live: () => Stream.make([])
      })
    )
  )
)

withRepo("the service", blogTables, (test) => {
  test("each function calls the operation of its name with its arguments", function* () {
    const { _tag, ...operations } = yield* Repo.Repo
    expect(_tag).toBe("Repo")
    for (const name of Object.keys(operations)) {
      const streams = name === "stream" || name === "live"
      const echo = (first: unknown) => (streams ? Stream.succeed([name, first]) : Effect.succeed([name, first]))
      const result = Reflect.get(Repo, name)("given")
      const effect: Effect.Effect<unknown, unknown, Repo.Repo> = streams
        ? Effect.flatten(Stream.runHead(result))
        : result
      expect(yield* Effect.provideService(effect, Repo.Repo, unchecked({ [name]: echo }))).toEqual([name, "given"])
    }
  })

  test("a wrapper replaces one operation and keeps the others", function* () {
    const real = yield* Repo.Repo
    const created: Array<unknown> = []
    const wrapper: Repo.Repo = {
      ...real,
      create: (model, input) => Effect.tap(real.create(model, input), () => created.push(input))
    }
    const program = Effect.zipRight(Repo.transaction(Repo.create(Tag, { name: "a" })), Repo.pluck(Tag, "name"))
    expect(yield* Effect.provideService(program, Repo.Repo, wrapper)).toEqual(["a"])
    expect(created).toEqual([{ name: "a" }])
  })

  test("an operation does nothing until it runs, and runs anew each time", function* () {
    const create = (yield* Repo.Repo).upsert(Tag, [{ name: "a" }], { uniqueBy: ["name"] })
    expect(yield* Repo.count(Tag)).toBe(0)
    yield* create
    yield* Repo.deleteAll(Tag.query)
    yield* create
    expect(yield* Repo.count(Tag)).toBe(1)
  })
})
