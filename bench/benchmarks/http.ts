import { type Contender, liveHeap, type Measure } from "../harness/measure.js"
import { underLoad } from "../http/load.js"
import { type Setup, servers } from "../http/servers.js"

const contender =
  (setup: Setup) =>
  async (scale: number): Promise<Contender> => {
    const names = Array.from({ length: 100 * scale }, (_, index) => `resource${index}`)
    const serve = await setup()
    const before = liveHeap()
    const server = await serve(names)
    const heapPerRoute = (liveHeap() - before) / names.length
    const requests = names.map((name, index) => ({ path: `/${name}/${index * 37}` }))
    const { round, close } = underLoad(server, { requests, count: 15_000 })
    return {
      round: async () => {
        const result = await round()
        return { ...result, extra: { ...result.extra, "heap bytes a route": heapPerRoute } }
      },
      close: () => close?.()
    }
  }

const http: Measure = {
  name: "http",
  unit: "requests a second",
  targets: { fastify: 0.85 },
  scales: "100 routes",
  contenders: Object.fromEntries(Object.entries(servers).map(([name, setup]) => [name, contender(setup)]))
}

export default [http]
