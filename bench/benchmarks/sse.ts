import { fork } from "node:child_process"
import { once } from "node:events"
import { type Contender, liveHeap, type Measure } from "../harness/measure.js"
import type { Command, Report } from "../sse/crowd.js"
import { type Broadcasting, servers } from "../sse/servers.js"

/** The sockets that one process may hold. */
const descriptorLimit = (): number => {
  const report = process.report.getReport() as { userLimits?: { open_files?: { soft?: unknown } } }
  return Number(report.userLimits?.open_files?.soft) || Number.POSITIVE_INFINITY
}

const startCrowd = () => {
  const child = fork(new URL("../sse/crowd.ts", import.meta.url))
  const gone = new AbortController()
  child.once("exit", (code) => gone.abort(new Error(`The clients' process exited with code ${code}`)))
  const next = async () => (await once(child, "message", { signal: gone.signal }))[0]
  const ask = (command: Command) => {
    child.send(command)
    return next()
  }
  const close = () => {
    child.disconnect()
    return once(child, "exit")
  }
  return { next, ask, close }
}

/** A round is a number of bursts, each sent once every client has the one before. */
const contender =
  (serve: () => Promise<Broadcasting>, burst: number) =>
  async (scale: number): Promise<Contender> => {
    const clients = Math.min(2000 * scale, descriptorLimit() - 200)
    const bursts = Math.ceil(30 / scale)
    const [server, crowd] = [await serve(), startCrowd()]
    const before = liveHeap()
    await crowd.ask({ _tag: "connect", port: server.port, clients })
    const heap = (liveHeap() - before) / clients

    const round: Contender["round"] = async () => {
      await crowd.ask({ _tag: "expect", burst })
      const sentAt: Array<number> = []
      const [start, cpuBefore] = [performance.now(), process.cpuUsage()]
      for (let step = 0; step < bursts; step++) {
        const posts = Array.from({ length: burst }, (_, n) => ({
          id: step * burst + n,
          title: "Hello, world",
          by: "Ada"
        }))
        sentAt.push(Number(process.hrtime.bigint()) / 1e6)
        await Promise.all([crowd.next(), server.send("PostPublished", posts)])
      }
      const seconds = (performance.now() - start) / 1000
      const { user, system } = process.cpuUsage(cpuBefore)
      const { proof, p99Millis, cpuMicros }: Report = await crowd.ask({ _tag: "report", sentAt })
      const extra = {
        clients,
        "p99 ms": p99Millis,
        "heap bytes a connection": heap,
        "server CPU µs": (user + system) / proof.deliveries,
        "clients' CPU µs": cpuMicros / proof.deliveries
      }
      return { rate: proof.deliveries / seconds, proof, extra }
    }
    return { round, close: () => crowd.close().then(server.close) }
  }

const measure = (name: string, burst: number): Measure => ({
  name,
  unit: "deliveries a second",
  scales: "2,000 clients, as far as the descriptor limit allows",
  contenders: Object.fromEntries(Object.entries(servers).map(([label, serve]) => [label, contender(serve, burst)]))
})

const measures: ReadonlyArray<Measure> = [
  { ...measure("sse", 10), targets: { "better-sse": 3 } },
  measure("sse-single", 1)
]

export default measures
