import { type Duration, Effect, Either } from "effect"
import { type AnyFiber, nowOf } from "../../base/effectInternals.js"
import { type CacheError, NotANumber } from "../errors.js"
import * as Input from "../input.js"
import type { CacheState } from "../state.js"
import { incremented, type Store } from "../stores/store.js"
import { unseal } from "./envelope.js"

/**
 * For a key that the store has refused to count: removes a reservation of `remember`, or its notes beside a number, and
 * says whether counting is worth another try.
 */
const makeCountable = (store: Store, key: string, by: number): Effect.Effect<boolean, CacheError> =>
  Effect.flatMap(store.get([key]), ([found]) => {
    const bare = found?.kind === "value" ? { ...found, value: unseal(found.value).json } : undefined
    if (incremented(bare, by, 0) === undefined) return Effect.succeed(false)
    return found?.value === bare?.value ? Effect.succeed(true) : Effect.as(store.swap(key, found?.value, bare), true)
  })

// Without a generator, since a rate limit counts on every request.
export const increment = (
  state: CacheState,
  fiber: AnyFiber,
  name: string,
  by: number,
  ttl: Duration.DurationInput | undefined
): Effect.Effect<number, CacheError | NotANumber> => {
  const key = Input.storedKey(name)
  if (Either.isLeft(key)) return Effect.fail(key.left)
  const millis = state.ttlOf(fiber, ttl)
  if (Either.isLeft(millis)) return Effect.fail(millis.left)
  if (typeof by !== "number" || !(Math.abs(by) <= Number.MAX_SAFE_INTEGER)) {
    return Input.refuse(`Cannot count ${Input.quote(name)} by ${by}. Use a number in the safe integer range.`)
  }
  const store = state.storeOf(fiber)
  return Effect.flatMap(store.increment(key.right, by, nowOf(fiber) + millis.right), (sum) =>
    sum !== undefined
      ? Effect.succeed(sum)
      : Effect.flatMap(makeCountable(store, key.right, by), (countable) =>
          countable ? increment(state, fiber, name, by, ttl) : new NotANumber({ key: name })
        )
  )
}
