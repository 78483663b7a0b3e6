// A client that drops, and gets what it missed when it comes back. Run: npx tsx examples/broadcast.ts
import { Console, Effect, Layer, Schema } from "effect"
import { Broadcaster, Database, EventBus, Repo, Route, Router, Server, Sse } from "keelson"

class PostPublished extends Schema.TaggedClass<PostPublished>()("PostPublished", { title: Schema.String }) {
  broadcastOn() {
    return "posts"
  }
}

const publish = (title: string) => EventBus.dispatch(new PostPublished({ title }))

/** Reads the stream until it has shown `until`, then disconnects and gives the last id, as a browser keeps it. */
const visit = (url: string, until: string, lastEventId = "") =>
  Effect.promise(async () => {
    const response = await fetch(`${url}/events`, { headers: { "Last-Event-ID": lastEventId } })
    let text = ""
    for await (const chunk of response.body?.pipeThrough(new TextDecoderStream()) ?? []) {
      text += chunk
      if (text.includes(until)) break
    }
    console.log(text.trim().replace(/^/gm, "  "))
    return [...text.matchAll(/^id: (.+)$/gm)].at(-1)?.[1]
  })

const program = Effect.gen(function* () {
  const { url } = yield* Server.Server
  yield* Console.log("A new client gets a cursor, and drops:")
  const cursor = yield* visit(url, "\n\n")

  yield* publish("First")
  yield* Effect.ignore(Repo.transaction(Effect.zipRight(publish("Rolled back"), Effect.fail("no"))))
  yield* Repo.transaction(publish("Second"))

  yield* Console.log("It comes back, and gets what was committed meanwhile:")
  yield* visit(url, "Second", cursor)
  yield* Console.log("A client whose gap cannot be filled is told so:")
  yield* visit(url, "reset", "unknown")
})

const Services = Server.layerWith({ port: 0 }).pipe(
  Layer.provide(Router.routes(Route.get("/events", () => Sse.channel("posts")))),
  Layer.provideMerge(Layer.mergeAll(Router.layer, Repo.layer, EventBus.layer, Broadcaster.layerDatabase())),
  Layer.provide(Database.layerWith({ url: "sqlite::memory:" }))
)

await Effect.runPromise(Effect.provide(program, Services))
