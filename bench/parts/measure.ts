// Measures of the parts that have no peer. They show only whether an item costs more at ten times the size.
import { deepStrictEqual } from "node:assert"
import { Effect, Layer, ManagedRuntime, type Scope } from "effect"
import { App } from "keelson"
import { type Measure, type Round, timed } from "../harness/measure.js"
import { ownSchema } from "../harness/ownSchema.js"
import { tempDatabase } from "../repo/data.js"

export type InApp<A> = Effect.Effect<A, unknown, App.Services | Scope.Scope>

const databases = {
  sqlite: async () => {
    const { file, remove } = tempDatabase()
    return { url: `sqlite:${file}`, drop: remove }
  },
  postgres: ownSchema
}

export interface Part {
  readonly name: string
  readonly unit: string
  readonly scales: string
  /** Default both. */
  readonly on?: ReadonlyArray<keyof typeof databases>
  readonly rounds?: number
}

/** `setUp` runs in an app on an empty database, and gives the effect of one round. */
export const partMeasures = (
  { on = ["sqlite", "postgres"], ...part }: Part,
  setUp: (scale: number) => InApp<InApp<Round>>
): ReadonlyArray<Measure> =>
  on.map((database) => ({
    ...part,
    name: `${part.name}-${database}`,
    contenders: {
      keelson: async (scale) => {
        const { url, drop } = await databases[database]()
        Object.assign(process.env, { DATABASE_URL: url, MAIL_FROM: "shop@example.com" })
        const runtime = ManagedRuntime.make(Layer.provideMerge(Layer.scope, App.layer))
        const round = await runtime.runPromise(setUp(scale))
        return {
          round: () => runtime.runPromise(Effect.scoped(round)),
          close: () => runtime.dispose().then(drop)
        }
      }
    }
  }))

/** Times `work`, which does `count` things. It must give the number of those that came out right. */
export const timing = <R>(count: number, work: Effect.Effect<number, unknown, R>): Effect.Effect<Round, never, R> =>
  Effect.flatMap(Effect.runtime<R>(), (runtime) =>
    Effect.promise(async () => {
      const before = process.cpuUsage()
      const round = await timed(count, () => Effect.runPromise(Effect.provide(work, runtime)))
      const { user, system } = process.cpuUsage(before)
      deepStrictEqual(round.proof, count)
      return { ...round, extra: { "CPU µs": (user + system) / count } }
    })
  )

export const range = (count: number): ReadonlyArray<number> => Array.from({ length: count }, (_, n) => n)

/** Times `count` items, one after another. Each tells whether it came out right. */
export const timingEach = <R>(
  count: number,
  item: (n: number) => Effect.Effect<boolean, unknown, R>
): Effect.Effect<Round, never, R> =>
  timing(
    count,
    Effect.map(Effect.forEach(range(count), item), (results) => results.filter(Boolean).length)
  )

/** The `n`th of a walk that jumps all over `size` things. */
export const scattered = (n: number, size: number): number => (n * 7919) % size
