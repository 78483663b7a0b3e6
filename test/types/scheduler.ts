import { Context, Effect, type Layer, Schedule, Schema } from "effect"
import { type Database, Job, type Queue, Scheduler } from "keelson"
import { expectTypeOf } from "vitest"

class Mailer extends Context.Tag("Mailer")<Mailer, { readonly send: Effect.Effect<void, "bounced"> }>() {}
class Calendar extends Context.Tag("Calendar")<Calendar, { readonly isOpen: boolean }>() {}

const Ping = Job.make("Ping")
const Report = Job.make("Report", { payload: Schema.Date })
const send = Effect.flatMap(Mailer, (mailer) => mailer.send)

type Needs<R> = Layer.Layer<never, never, Scheduler.Scheduler | R>

expectTypeOf<Layer.Layer.Context<typeof Scheduler.layer>>().toEqualTypeOf<Database.Database>()
expectTypeOf(Scheduler.run).toEqualTypeOf<Effect.Effect<never, never, Scheduler.Scheduler>>()

expectTypeOf(Scheduler.daily("t", Effect.void)).toEqualTypeOf<Needs<never>>()
expectTypeOf(Scheduler.daily("t", send, { at: "09:30" })).toEqualTypeOf<Needs<Mailer>>()
expectTypeOf(Scheduler.hourly("t", ({ at }) => Effect.as(send, at.getTime()))).toEqualTypeOf<Needs<Mailer>>()
expectTypeOf(
  Scheduler.cron(
    "t",
    "@daily",
    Effect.addFinalizer(() => Effect.void)
  )
).toEqualTypeOf<Needs<never>>()

expectTypeOf(Scheduler.daily("t", Ping)).toEqualTypeOf<Needs<Queue.Queue>>()
expectTypeOf(Scheduler.cron("t", "@daily", Job.call(Report, new Date()))).toEqualTypeOf<Needs<Queue.Queue>>()
expectTypeOf(Scheduler.every("t", "1 hour", ({ at }) => Job.call(Report, at))).toEqualTypeOf<Needs<Queue.Queue>>()

const whileOpen = Schedule.whileOutputEffect(Schedule.spaced("1 hour"), () => Effect.map(Calendar, (it) => it.isOpen))
expectTypeOf(Scheduler.every("t", whileOpen, send)).toEqualTypeOf<Needs<Mailer | Calendar>>()

// @ts-expect-error: the job needs a payload
Scheduler.daily("t", Report)
// @ts-expect-error: a task is an effect, not a promise
Scheduler.daily("t", async () => {})
// @ts-expect-error: not a weekday
Scheduler.weekly("t", Ping, { on: "someday" })
// @ts-expect-error: an interval has no time zone
Scheduler.every("t", "1 hour", Ping, { timeZone: "UTC" })
