import { type Cause, Context, Effect, type Layer, Schema } from "effect"
import type { Database } from "keelson/database"
import { Job, Queue } from "keelson/queue"
import { expectTypeOf } from "vitest"

class Mailer extends Context.Tag("Mailer")<Mailer, { readonly send: Effect.Effect<void, "bounced"> }>() {}
class Alarm extends Context.Tag("Alarm")<Alarm, { readonly ring: Effect.Effect<void> }>() {}

const Remind = Job.make("Remind", {
  payload: Schema.Struct({ at: Schema.Date }),
  unique: ({ at }) => at.getTime(),
  retryUntil: ({ at }) => at
})
const Ping = Job.make("Ping")

expectTypeOf(Remind).toEqualTypeOf<Job.Job<{ readonly at: Date }>>()
expectTypeOf(Queue.push(Remind, { at: new Date() })).toEqualTypeOf<
  Effect.Effect<number, Queue.PushError, Queue.Queue>
>()
expectTypeOf<Layer.Layer.Context<typeof Queue.layer>>().toEqualTypeOf<Database.Database>()
expectTypeOf(Queue.work()).toEqualTypeOf<Effect.Effect<void, never, Queue.Queue>>()
Queue.push(Ping)
Queue.chain([Job.call(Ping), Job.call(Remind, { at: new Date() })])

// @ts-expect-error: the payload is the decoded type
Queue.push(Remind, { at: "2030-01-01" })
// @ts-expect-error: the payload is missing
Queue.push(Remind)
// @ts-expect-error: the payload is missing
Job.call(Remind)
// @ts-expect-error: each payload is checked
Queue.pushMany(Remind, [{ at: new Date() }, {}])
// @ts-expect-error: not a duration
Queue.later(Ping, undefined, "tomorrow")
// @ts-expect-error: a chain takes jobs with their payloads
Queue.chain([Ping])
// @ts-expect-error: no such option
Job.make("Typo", { retries: 3 })
// @ts-expect-error: no such field
Queue.handle(Remind, ({ when }) => Effect.log(when))

const handler = Queue.handle(
  Remind,
  () =>
    Effect.zipRight(
      Effect.scope,
      Effect.flatMap(Mailer, (mailer) => mailer.send)
    ),
  {
    failed: (_, cause) => {
      expectTypeOf(cause).toEqualTypeOf<Cause.Cause<"bounced" | Job.Failure>>()
      return Effect.flatMap(Alarm, (alarm) => alarm.ring)
    }
  }
)
expectTypeOf(handler).toEqualTypeOf<Layer.Layer<never, never, Queue.Queue | Mailer | Alarm>>()

// The keys of a job are typed by its payload.
Job.make("Keyed", {
  payload: Schema.Struct({ teamId: Schema.Int }),
  concurrency: { key: ({ teamId }) => teamId, limit: 2 },
  // @ts-expect-error The payload has no such field.
  debounce: { key: ({ userId }) => userId, wait: "1 second" }
})
// @ts-expect-error A key is a string or a number.
Job.make("Keyed", { payload: Schema.Struct({ teamId: Schema.Int }), concurrency: { key: (payload) => payload } })
