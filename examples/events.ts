// Wildcards, stopping, and listeners that wait for a commit or a worker. Run: npx tsx examples/events.ts
import { Console, Effect, Layer, Schema } from "effect"
import { App, EventBus, Queue, Repo } from "keelson"

class UserRegistered extends Schema.TaggedClass<UserRegistered>()("UserRegistered", { name: Schema.String }) {}

const refuseBots = ({ name }: UserRegistered) => (name.endsWith("bot") ? Effect.fail("No bots") : Effect.void)
const sendWelcome = ({ name }: UserRegistered) => Console.log(`A worker welcomed ${name}`)

const Listeners = Layer.mergeAll(
  EventBus.on("User*", (event) => Console.log(`${event._tag}: ${event.name}`), { priority: 10 }),
  EventBus.on(UserRegistered, () => Effect.succeed(false), { when: (_, { extra }) => extra === "quietly" }),
  EventBus.on(UserRegistered, sendWelcome, { queued: true }),
  EventBus.on(UserRegistered, ({ name }) => Console.log(`  ${name} is committed`), { afterCommit: true }),
  EventBus.on(UserRegistered, refuseBots)
)

const register = (name: string, extra?: string) =>
  Repo.transaction(EventBus.dispatch(new UserRegistered({ name }), extra)).pipe(
    Effect.catchTag("ListenerError", (error) => Console.log(`  Rolled back. ${error.message}`))
  )

const program = Effect.gen(function* () {
  yield* register("Ada")
  yield* register("Grace", "quietly")
  yield* register("Spambot")
  yield* Console.log(`Jobs waiting: ${yield* Queue.size()}`)
  yield* Queue.runPending()
})

await Effect.runPromise(Effect.provide(program, Layer.provideMerge(Listeners, App.layerTest)))
