import { expectTypeOf } from "@effect/vitest"
import { type ConfigError, Context, Data, Effect, type Layer, type Scope, Stream } from "effect"
import { Broadcaster, Sse } from "keelson/broadcast"
import type { Response } from "keelson/router"

class Sessions extends Context.Tag("Sessions")<Sessions, ReadonlySet<string>>() {}
class SignedOut extends Data.TaggedError("SignedOut") {}
declare const fromClient: string

type Served<E, R> = Effect.Effect<Response.Response, Response.HttpError | E, Broadcaster.Broadcaster | R>

expectTypeOf(Broadcaster.layerArray()).toEqualTypeOf<Layer.Layer<Broadcaster.Broadcaster, ConfigError.ConfigError>>()

const handler = Broadcaster.channel("teams.{team}.users.{id}", ({ payload }, params) => {
  expectTypeOf(payload).toEqualTypeOf<unknown>()
  expectTypeOf(params).toEqualTypeOf<{ readonly team: string; readonly id: string }>()
  return Effect.addFinalizer(() => Sessions)
})
expectTypeOf(handler).toEqualTypeOf<
  Layer.Layer<never, Broadcaster.BroadcastError, Broadcaster.Broadcaster | Sessions>
>()

const written = Sse.channel(["posts", `users.${fromClient}`])
expectTypeOf(written).toEqualTypeOf<Served<never, never>>()

const guarded = Sse.channel(fromClient, {
  allow: [
    Sse.publicChannel("posts"),
    Sse.privateChannel("users.{id}", ({ params }) => Effect.map(Sessions, (ids) => ids.has(params.id))),
    Sse.privateChannel("staff", () => Effect.fail(new SignedOut()))
  ]
})
expectTypeOf(guarded).toEqualTypeOf<Served<SignedOut, Sessions>>()

const streamed = Sse.response(Stream.concat(Sessions, Stream.fail(new SignedOut())))
expectTypeOf(streamed).toEqualTypeOf<Effect.Effect<Response.Response, never, Sessions>>()

// @ts-expect-error: a name that may come from the client needs rules
Sse.channel(fromClient)
// @ts-expect-error: also among written ones
Sse.channel(["posts", fromClient])
// @ts-expect-error: the pattern has no such parameter
Sse.privateChannel("users.{id}", ({ params }) => params.name === "")
// @ts-expect-error: a rule gives a boolean
Sse.privateChannel("users.{id}", () => Effect.succeed("yes"))
// @ts-expect-error: the event declares no channels
Broadcaster.event({ _tag: "Quiet" })
// @ts-expect-error: Redis keeps no messages
Broadcaster.layerRedis({ retention: 10 })

// @ts-expect-error A name that may come from the client needs rules.
Sse.presence(fromClient, { id: 1 })
// @ts-expect-error Presence needs its layer.
Sse.presence("lobby", { id: 1 }) satisfies Effect.Effect<unknown, unknown, Broadcaster.Broadcaster | Scope.Scope>
