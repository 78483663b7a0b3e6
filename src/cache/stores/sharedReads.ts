// Tuned for many readers at once. A command costs Redis and its client far more than one more key in it, so the reads
// of one turn of the event loop travel together. Each is sent after it was asked for, so none can miss an earlier write.
import { Effect, Exit } from "effect"
import type { CacheStoreError } from "../errors.js"

type Read<A> = (keys: ReadonlyArray<string>) => Effect.Effect<ReadonlyArray<A>, CacheStoreError>

interface Reader<A> {
  readonly keys: ReadonlyArray<string>
  readonly resume: (result: ReturnType<Read<A>>) => void
}

/** Small enough that Redis works on one command while this process handles the answer to another. */
const keysPerCommand = 16

/** `read` gives one result for each key, in order. */
export const sharedReads = <A>(read: Read<A>): Read<A> => {
  let waiting: Array<Reader<A>> = []
  let waitingKeys: Array<string> = []

  const answer = (readers: ReadonlyArray<Reader<A>>, exit: Exit.Exit<ReadonlyArray<A>, CacheStoreError>): void => {
    let start = 0
    for (const { keys, resume } of readers) {
      if (Exit.isSuccess(exit)) resume(Effect.succeed(exit.value.slice(start, start + keys.length)))
      // When the server refuses one reader's key, the others must not fail with it.
      else resume(Effect.catchAll(exit, (error) => (error.outage === false && readers.length > 1 ? read(keys) : error)))
      start += keys.length
    }
  }

  const send = (): void => {
    const [readers, keys] = [waiting, waitingKeys]
    if (readers.length === 0) return
    waiting = []
    waitingKeys = []
    Effect.runFork(read(keys)).addObserver((exit) => answer(readers, exit))
  }

  return (keys) =>
    keys.length >= keysPerCommand
      ? read(keys)
      : Effect.async((resume) => {
          if (waiting.push({ keys, resume }) === 1) setImmediate(send)
          if (waitingKeys.push(...keys) >= keysPerCommand) send()
        })
}
