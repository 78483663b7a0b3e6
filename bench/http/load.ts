import { fork } from "node:child_process"
import type { Contender } from "../harness/measure.js"
import type { LoadRequest, Outcome, Plan } from "./generator.js"

export type { LoadRequest }

/** A server on 127.0.0.1. */
export interface Listening {
  readonly port: number
  readonly close: () => unknown
  /** For a server that is not in the contender's own process. */
  readonly cpuUsage?: () => Promise<NodeJS.CpuUsage>
}

/**
 * A contender whose round is `count` requests to `server` over keep-alive connections, with no pipelining. The proof is
 * the statuses and the bodies. While the generator's CPU time a request is below the server's, it is not the limit.
 */
export const underLoad = (
  server: Listening,
  load: Omit<Plan, "port" | "connections"> & { readonly connections?: number }
): Contender => {
  const generator = fork(new URL("generator.ts", import.meta.url))
  const plan: Plan = { port: server.port, connections: 64, ...load }
  const { count } = plan
  const cpuMicros = async (): Promise<number> => {
    const { user, system } = await (server.cpuUsage?.() ?? process.cpuUsage())
    return user + system
  }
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
      const before = await cpuMicros()
      const { seconds, cpuSeconds, ...proof } = await run()
      const used = (await cpuMicros()) - before
      if (Object.keys(proof.statuses).some((status) => !status.startsWith("2"))) {
        throw new Error(`Some requests failed: ${JSON.stringify(proof.statuses)}`)
      }
      const extra = { "server CPU µs": used / count, "generator CPU µs": (cpuSeconds * 1e6) / count }
      return { rate: count / seconds, proof, extra }
    },
    close: () => {
      generator.disconnect()
      return server.close()
    }
  }
}
