import { type Contender, liveHeap, type Measure } from "../harness/measure.js"
import { underLoad } from "../http/load.js"
import { deferredServers, type Setup, servers } from "../http/servers.js"

const contender =
  (setup: Setup) =>
  async (scale: number): Promise<Contender> => {
    const names = Array.from({ length: 100 * scale }, (_, index) => `resource${index}`)
    const serve = await setup()
    const before = liveHeap()
    const server = await serve(names)
    const heapPerRoute = (liveHeap() - before) / names.length
    const requests = names.map((name, index) => ({ path: `/${name}/${index * 37}` }))
    const { round, close } = underLoad(server, { requests, count: 4000 })
    // V8 is still optimising a server after the harness's one round of warming up.
    for (const until = performance.now() + 3000; performance.now() < until; ) await round()
    return {
      round: async () => {
        const result = await round()
        return { ...result, extra: { ...result.extra, "heap bytes a route": heapPerRoute } }
      },
      close: () => close?.()
    }
  }

const measure = (name: string, setups: Readonly<Record<string, Setup>>): Measure => ({
  name,
  unit: "requests a second",
  scales: "100 routes",
  rounds: 21,
  contenders: Object.fromEntries(Object.entries(setups).map(([name, setup]) => [name, contender(setup)]))
})

// In `http` handlers return a value. In `http-effect` they return an Effect, and Fastify's a Promise.
export default [
  { ...measure("http", servers), targets: { fastify: 0.85 } },
  { ...measure("http-effect", deferredServers), targets: { fastify: 0.85 } }
]
