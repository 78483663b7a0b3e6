import { expect, it } from "@effect/vitest"
import { Effect, Exit, FastCheck, Scope } from "effect"
import { EventBus } from "keelson/events"

const heard = (pattern: string, name: string) =>
  EventBus.listen(pattern, () => Effect.void).pipe(
    Effect.zipRight(EventBus.dispatch({ _tag: name })),
    Effect.map((results) => results.length === 1),
    Effect.scoped,
    Effect.provide(EventBus.layer),
    Effect.runPromise
  )

it.each([
  ["User*", "UserRegistered", true],
  ["User*", "User", true],
  ["User*", "NewUser", false],
  ["user*", "UserRegistered", false],
  ["*Registered", "App.UserRegistered", true],
  ["*Registered", "RegisteredTwice", false],
  ["App.User.*", "App.User.Profile.Changed", true],
  ["App.User.*", "AppXUserXChanged", false],
  ["*", "any\nthing", true],
  ["V?", "V🎉", true],
  ["V?", "V", false],
  ["V?", "V10", false],
  ["App\\Events\\*", "App\\Events\\Left", true],
  ["[a-z]+(b)|{c}^$*", "[a-z]+(b)|{c}^$", true],
  ["[a-z]*", "a", false],
  ["__proto__", "__proto__", true],
  ["User", "*", false]
])("the pattern %j on %j is %s", async (pattern, name, expected) => {
  expect(await heard(pattern, name)).toBe(expected)
})

it("ends on a pattern that would keep a regular expression busy for ever", async () => {
  expect(await heard(`${"*a".repeat(50)}b`, "a".repeat(5000))).toBe(false)
})

it("agrees with a plain list through any history of listening, leaving and dispatching", async () => {
  const word = (...letters: Array<string>) =>
    FastCheck.array(FastCheck.constantFrom(...letters), { minLength: 1, maxLength: 3 }).map((all) => all.join(""))
  const step = FastCheck.record({
    target: word("a", "b", "*", "?"),
    priority: FastCheck.integer({ min: -1, max: 1 }),
    leave: FastCheck.nat(20),
    name: word("a", "b")
  })
  const fits = (target: string, name: string) =>
    new RegExp(`^${target.replaceAll("?", ".").replaceAll("*", ".*")}$`).test(name)

  const property = FastCheck.asyncProperty(FastCheck.array(step, { minLength: 20, maxLength: 40 }), (steps) =>
    Effect.gen(function* () {
      const model: Array<{ id: number; target: string; priority: number; scope: Scope.CloseableScope }> = []
      for (const [id, { target, priority, leave, name }] of steps.entries()) {
        const scope = yield* Scope.make()
        yield* EventBus.listen(target, () => Effect.succeed(id), { priority }).pipe(Scope.extend(scope))
        model.push({ id, target, priority, scope })
        for (const gone of model.splice(leave, 1)) yield* Scope.close(gone.scope, Exit.void)
        const expected = model.filter((entry) => fits(entry.target, name)).sort((a, b) => b.priority - a.priority)
        expect(yield* EventBus.dispatch({ _tag: name })).toEqual(expected.map((entry) => entry.id))
      }
    }).pipe(Effect.provide(EventBus.layer), Effect.runPromise)
  )
  await FastCheck.assert(property, { seed: 7, numRuns: 50 })
})
