import { randomUUID } from "node:crypto"
import { Cause, Clock, type Duration, Effect, Option } from "effect"
import { realSleep } from "../base/realTime.js"
import type { CacheError } from "./errors.js"
import { lockKey, millisOf, quote, refuse } from "./input.js"
import { noTags, type Store } from "./store.js"

export interface LockOptions {
  /** The lease, after which the lock is free even if its holder is still running. Default 10 seconds. */
  readonly ttl?: Duration.DurationInput | undefined
  /** How long to wait for a lock that is held. Default: not at all. */
  readonly wait?: Duration.DurationInput | undefined
}

const longestPollMillis = 50

export const lock = <A, E, R>(
  store: Store,
  name: string,
  effect: Effect.Effect<A, E, R>,
  options: LockOptions
): Effect.Effect<Option.Option<A>, E | CacheError, R> =>
  Effect.gen(function* () {
    const key = yield* lockKey(name)
    const ttl = yield* millisOf(options.ttl ?? "10 seconds", "ttl")
    const wait = yield* millisOf(options.wait ?? 0, "wait")
    if (ttl === 0) return yield* refuse(`The lock ${quote(name)} would exclude nobody. Give it a ttl above zero.`)
    const owner = randomUUID()
    const acquire = Effect.flatMap(Clock.currentTimeMillis, (now) =>
      store.swap(key, undefined, { value: owner, expiresAt: now + ttl, tags: noTags, kind: "lock" })
    )
    // The work is done by now, so its outcome stands, and the lease frees the lock.
    const release = Effect.catchAll(store.swap(key, owner, undefined), (error) =>
      Effect.logWarning(`Could not release the lock ${quote(name)}`, Cause.fail(error))
    )
    const attempt = Effect.acquireUseRelease(
      acquire,
      (held) => (held ? Effect.asSome(effect) : Effect.succeedNone),
      (held) => (held ? release : Effect.void)
    )

    // The deadline is on `Clock`, and the pauses are real, since another process releases in real time.
    const deadline = (yield* Clock.currentTimeMillis) + wait
    for (let pause = 2; ; pause = Math.min(pause * 2, longestPollMillis)) {
      const result = yield* attempt
      const left = deadline - (yield* Clock.currentTimeMillis)
      if (Option.isSome(result) || left <= 0) return result
      yield* realSleep(Math.min(left, pause * (0.5 + Math.random())))
    }
  })
