import { Effect, Option } from "effect"
import { inRealTime } from "../../../base/realTime.js"
import type { DatabaseError, Engine, Params } from "../../../database/internal.js"
import { Gate } from "../../../database/internal.js"
import type { BroadcastDialect } from "../../dialects/dialect.js"
import { unavailable } from "../../errors.js"
import { formatId, positionOf } from "../ids.js"
import type { Entry, Log } from "../tail.js"

export const signal = "broadcasts"

/** A process that dies just after its commit sends no signal, so the log is also read this often. */
const fallbackPoll = "1 second"

type Row = readonly [position: number, stamp: string, channel: string, event: string, payload: string]

const toEntry = ([position, stamp, channel, event, json]: Row): Entry => ({
  id: formatId(position, stamp),
  channel,
  event,
  json
})

const orUnavailable = Effect.mapError(unavailable("the database cannot be read"))

export const makeReader = (engine: Engine, dialect: BroadcastDialect): Log => {
  const { inList, list } = engine.dialect
  const settle = dialect.settle === undefined ? Effect.void : engine.execute(dialect.settle)
  // A crowd that reconnects at once must leave connections for the rest of the app.
  const replays = new Gate(2, 30_000, "other replays of broadcasts")

  const select = (rest: string, params?: Params): Effect.Effect<ReadonlyArray<Entry>, DatabaseError> =>
    Effect.map(
      engine.values(`SELECT position, stamp, channel, event, payload FROM keelson_broadcasts ${rest}`, params),
      (rows) => (rows as ReadonlyArray<Row>).map(toEntry)
    )

  /** The row of `id` is read with those after it. Pruning takes the oldest first, so if it is there they all are. */
  const following = (
    id: string,
    limit: number,
    filter = "",
    params: Params = []
  ): Effect.Effect<Option.Option<ReadonlyArray<Entry>>, DatabaseError> => {
    const position = positionOf(id)
    if (position === undefined) return Effect.succeedNone
    // A bare parameter as the limit would make SQLite prepare the statement anew each time.
    return Effect.map(
      select(`WHERE position >= $1 ${filter} ORDER BY position LIMIT $${params.length + 2} + 0`, [
        position,
        ...params,
        limit + 1
      ]),
      (entries) => (entries[0]?.id === id ? Option.some(entries.slice(1)) : Option.none())
    )
  }

  return {
    head: settle.pipe(
      Effect.zipRight(select("ORDER BY position DESC LIMIT 1")),
      Effect.flatMap(([last]) =>
        last === undefined ? Effect.fail("keelson_broadcasts has been emptied") : Effect.succeed(last.id)
      ),
      orUnavailable
    ),
    after: (id, limit) => orUnavailable(Effect.zipRight(settle, following(id, limit))),
    read: ({ after, until, channels, limit }) => {
      const upTo = "AND position <= $2"
      const page =
        channels === undefined
          ? following(after, limit, upTo, [positionOf(until)])
          : following(after, limit, `${upTo} AND (position = $3 OR channel ${inList("$4")})`, [
              positionOf(until),
              positionOf(after),
              list(channels)
            ])
      return orUnavailable(replays.with(page))
    },
    watch: (wake) =>
      Effect.gen(function* () {
        for (const wait of [yield* engine.watch([signal]), Effect.sleep(fallbackPoll)]) {
          yield* wait.pipe(Effect.map(wake), Effect.forever, inRealTime, Effect.interruptible, Effect.forkScoped)
        }
      })
  }
}
