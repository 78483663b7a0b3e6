import { Deferred, Effect, Exit, FiberId, Option, RcRef, type Scope } from "effect"
import { inRealTime, nextTurn } from "../../base/realTime.js"
import type { BroadcastDriver, Envelope, History } from "../BroadcastDriver.js"
import { type BroadcastError, shutDown } from "../errors.js"
import { weight } from "../messages.js"
import { Receivers } from "./receivers.js"

export interface Entry extends Envelope {
  readonly id: string
}

/** An ordered store of messages, in which a message never appears before one that is already there. */
export interface Log {
  /** The id of the last entry. An empty log has one too. */
  readonly head: Effect.Effect<string, BroadcastError>
  /** The entries that follow an id, or none when the id is not in the log. */
  readonly after: (id: string, limit: number) => Effect.Effect<Option.Option<ReadonlyArray<Entry>>, BroadcastError>
  readonly read: History["read"]
  /** Calls `wake` whenever the log may have grown, until the scope closes. */
  readonly watch: (wake: () => void) => Effect.Effect<void, never, Scope.Scope>
}

const pageLength = 256
/** Sockets drain between turns, so a large commit does not overflow the buffers of clients that are reading. */
const bytesPerTurn = 128 * 1024

const abandon = (round: Deferred.Deferred<void, BroadcastError>): Effect.Effect<unknown> =>
  Deferred.fail(round, shutDown())

interface Follower extends Omit<History, "read"> {
  readonly receivers: Receivers
}

const follow = (log: Log): Effect.Effect<Follower, BroadcastError, Scope.Scope> =>
  Effect.gen(function* () {
    let cursor = yield* log.head
    const receivers = new Receivers()
    const due = yield* Effect.makeLatch(true)
    let nextRound = yield* Deferred.make<void, BroadcastError>()
    let failing = false

    const deliverNews = Effect.gen(function* () {
      let bytes = 0
      while (true) {
        const page = yield* log.after(cursor, pageLength)
        if (Option.isNone(page)) {
          cursor = yield* log.head
          return receivers.gap()
        }
        for (const entry of page.value) {
          cursor = entry.id
          receivers.message(entry)
          bytes += weight(entry)
          if (bytes < bytesPerTurn) continue
          bytes = 0
          yield* nextTurn
        }
        if (page.value.length < pageLength) return
      }
    })

    const round = Effect.gen(function* () {
      yield* due.await
      // Waiting a turn gathers a burst of commits, or of new subscribers, into one read.
      yield* nextTurn
      due.unsafeClose()
      const thisRound = nextRound
      nextRound = Deferred.unsafeMake(FiberId.none)
      const exit = yield* Effect.exit(Effect.onInterrupt(deliverNews, () => abandon(thisRound)))
      yield* Deferred.done(thisRound, exit)
      if (Exit.isFailure(exit) && !failing) yield* Effect.logWarning("Broadcasts are delayed", exit.cause)
      failing = Exit.isFailure(exit)
    })

    yield* log.watch(() => due.unsafeOpen())
    yield* Effect.addFinalizer(() => abandon(nextRound))
    yield* round.pipe(Effect.forever, inRealTime, Effect.interruptible, Effect.forkScoped)
    return {
      receivers,
      cursor: () => cursor,
      catchUp: Effect.suspend(() => {
        due.unsafeOpen()
        return Deferred.await(nextRound)
      })
    }
  })

/** Delivers what is appended to a log. One fiber reads it for the whole process, and only while anybody subscribes. */
export const tail = (log: Log): Effect.Effect<Pick<BroadcastDriver, "subscribe" | "history">, never, Scope.Scope> =>
  Effect.gen(function* () {
    const follower = yield* RcRef.make({ acquire: follow(log) })
    let current: Follower | undefined
    return {
      subscribe: (topic, receiver) =>
        Effect.flatMap(RcRef.get(follower), (following) => {
          current = following
          return following.receivers.add(topic, receiver)
        }),
      history: {
        catchUp: Effect.suspend(() => current?.catchUp ?? Effect.void),
        cursor: () => current?.cursor() ?? "",
        read: log.read
      }
    }
  })
