import { scrypt } from "node:crypto"
import { Effect } from "effect"
import { Busy } from "../errors.js"
import { memoryOf, type Parameters } from "./format.js"

/** It cannot be interrupted, because the thread would work on while another hash took its turn. */
export const derive = (password: string, salt: Buffer, length: number, parameters: Parameters): Effect.Effect<Buffer> =>
  Effect.uninterruptible(
    Effect.async((resume) => {
      const { ln, r, p } = parameters
      const options = { N: 2 ** ln, r, p, maxmem: memoryOf(parameters) + 2 ** 22 }
      scrypt(password.normalize("NFKC"), salt, length, options, (error, key) =>
        resume(error === null ? Effect.succeed(key) : Effect.die(error))
      )
    })
  )

// Node's threads belong to the process, so this limit does too. Half of them are left for files and DNS.
const atOnce = Math.max(1, Math.floor((Number(process.env.UV_THREADPOOL_SIZE) || 4) / 2))
const maxWaiting = 256
const turns = Effect.unsafeMakeSemaphore(atOnce)
let admitted = 0

export const inTurn = <A>(work: Effect.Effect<A>): Effect.Effect<A, Busy> =>
  Effect.acquireUseRelease(
    Effect.suspend(() =>
      admitted >= atOnce + maxWaiting ? new Busy({ waiting: maxWaiting }) : Effect.succeed(admitted++)
    ),
    () => turns.withPermits(1)(work),
    () => Effect.sync(() => admitted--)
  )
