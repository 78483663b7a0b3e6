import { fork } from "node:child_process"
import type { Contender } from "../harness/measure.js"
import type { LoadRequest, Outcome, Plan } from "./generator.js"

export type { LoadRequest }

/** A server on 127.0.0.1, in the contender's own process. */
export interface Listening {
  readonly port: number
  readonly close: () => unknown
}

/**
 * A contender whose round is `count` requests to `server` over keep-alive connections, with no pipelining. The proof is
 * the statuses and the bodies. While the generator's CPU time a request is below the server's, it is not the limit.
 */
export const underLoad = (
  server: Listening,
  { requests, count, connections = 64 }: { requests: ReadonlyArray<LoadRequest>; count: number; connections?: number }
): Contender => {
  const generator = fork(new URL("generator.ts", import.meta.url))
  const plan: Plan = { port: server.port, requests, count, connections }
  const run = () =>
    new Promise<Outcome>((resolve, reject) => {
      const died = (code: number | null): void => reject(new Error(`The load generator exited with code ${code}`))
      generator.once("exit", died).once("message", (outcome: Outcome) => {
        generator.off("exit", died)
        resolve(outcome)
      })
      generator.send(plan)
    })
  return {
    round: async () => {
      const before = process.cpuUsage()
      const { seconds, cpuSeconds, ...proof } = await run()
      const { user, system } = process.cpuUsage(before)
      if (Object.keys(proof.statuses).some((status) => !status.startsWith("2"))) {
        throw new Error(`Some requests failed: ${JSON.stringify(proof.statuses)}`)
      }
      const extra = { "server CPU µs": (user + system) / count, "generator CPU µs": (cpuSeconds * 1e6) / count }
      return { rate: count / seconds, proof, extra }
    },
    close: () => {
      generator.disconnect()
      return server.close()
    }
  }
}
