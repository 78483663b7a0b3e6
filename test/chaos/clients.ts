import { Agent, get, request } from "node:http"
import { Effect, Random } from "effect"
import type { Fate } from "./ledger.js"
import type { Cluster, Member } from "./supervisor.js"

const agent = new Agent({ keepAlive: true })

/** Gives the status and the body, or status 0 when no whole answer came. */
export const ask = (server: Member, method: string, path: string, body?: unknown) =>
  Effect.async<{ readonly status: number; readonly text: string }>((resume) => {
    const unanswered = () => resume(Effect.succeed({ status: 0, text: "" }))
    if (server.url === undefined) return unanswered()
    const headers = { "content-type": "application/json" }
    const sent = request(server.url + path, { method, agent, headers, timeout: 10_000 }, (response) => {
      let text = ""
      response.setEncoding("utf8").on("data", (chunk) => {
        text += chunk
      })
      response.on("error", unanswered).on("end", () => resume(Effect.succeed({ status: response.statusCode!, text })))
    })
    sent.on("error", unanswered).on("timeout", () => sent.destroy())
    sent.end(JSON.stringify(body))
    return Effect.sync(() => void sent.destroy())
  })

/** Makes a request, and notes an answer that neither is the expected one nor says that there is an outage. */
const expecting = ({ ledger }: Cluster, expected: number, ...args: Parameters<typeof ask>) =>
  Effect.map(ask(...args), ({ status, text }) => {
    if (![expected, 0, 503].includes(status)) ledger.incidents.push(`${args[1]} ${args[2]} got ${status}: ${text}`)
    return status === expected ? text : undefined
  })

/** Gives the write's id if it got the answer that its fate calls for. */
export const write = (cluster: Cluster, server: Member, writer: number, fate: Fate) =>
  Effect.suspend(() => {
    const entry = cluster.ledger.send(fate)
    const body = { id: entry.id, writer, fate }
    return Effect.map(expecting(cluster, fate === "rollback" ? 409 : 201, server, "POST", "/writes", body), (text) => {
      if (text !== undefined && fate === "commit") cluster.ledger.acknowledge(entry)
      return text === undefined ? undefined : entry.id
    })
  })

/** One that is listening, as a load balancer would choose. It may be paused, or be killed in a moment. */
const anyServer = (cluster: Cluster) =>
  Effect.flatMap(Random.shuffle(cluster.withRole("web")), (servers) =>
    Effect.raceAll(Array.from(servers, (server) => Effect.as(server.ready.await, server)))
  )

/** Writes one after another, and now and then reads some writer's newest row through the cache. */
export const writeForever = (cluster: Cluster, writer: number, newest: Array<number>): Effect.Effect<never> =>
  Effect.gen(function* () {
    const { ledger } = cluster
    const server = yield* anyServer(cluster)
    for (let turn = 0; turn < 50; turn++) {
      const chance = yield* Random.next
      const fate = chance < 0.05 ? "rollback" : chance < 0.1 ? "savepoint" : "commit"
      const before = ledger.disruptions
      const id = yield* write(cluster, server, writer, fate)
      if (id === undefined) return yield* Effect.sleep("50 millis")
      // Redis is told after the commit, so a fault just then can keep an invalidation from it.
      const invalidated = cluster.site.proxies.redis === undefined || ledger.disruptions === before
      if (fate === "commit" && invalidated) newest[writer] = id
      if (chance < 0.8) continue
      const other = yield* Random.nextIntBetween(0, newest.length)
      const atLeast = newest[other]!
      const text = yield* expecting(cluster, 200, yield* anyServer(cluster), "GET", `/writers/${other}`)
      if (text !== undefined) ledger.reads.push({ atLeast, got: JSON.parse(text).newest })
    }
  }).pipe(Effect.forever)

/**
 * Listens as `EventSource` does, to either server, and also hangs up by itself every few seconds.
 * `listening` opens once it has an id to resume from.
 */
export const listenForever = (cluster: Cluster, name: string, listening: Effect.Latch): Effect.Effect<never> => {
  const { heard, incidents } = cluster.ledger
  const writes: Array<number> = []
  heard.set(name, writes)
  let lastEventId: string | undefined

  const receive = (frame: string): void => {
    const field = (key: string) => new RegExp(`^${key}: (.*)$`, "m").exec(frame)?.[1]
    const event = field("event")
    if (event === "Written") writes.push(JSON.parse(field("data")!).id)
    else if (event !== undefined) incidents.push(`${name} got the event ${event} after ${lastEventId}`)
    lastEventId = field("id") ?? lastEventId
    if (lastEventId !== undefined) listening.unsafeOpen()
  }

  const connection = (url: string) =>
    Effect.async<void>((resume, signal) => {
      const headers = lastEventId === undefined ? {} : { "last-event-id": lastEventId }
      const sent = get(`${url}/events`, { headers, agent: false, signal }, (response) => {
        if (response.statusCode !== 200)
          incidents.push(`${name} got ${response.statusCode}, so a browser would give up`)
        let rest = ""
        response.setEncoding("utf8").on("error", () => {})
        response.on("data", (chunk) => {
          const frames = (rest + chunk).split("\n\n")
          rest = frames.pop()!
          if (!signal.aborted) frames.forEach(receive)
        })
      })
      sent.on("error", () => {}).on("close", () => resume(Effect.void))
    })

  return Effect.gen(function* () {
    const { url } = yield* anyServer(cluster)
    if (url !== undefined) yield* Effect.timeoutOption(connection(url), yield* Random.nextIntBetween(500, 8000))
    yield* Effect.sleep(yield* Random.nextIntBetween(10, 300))
  }).pipe(Effect.forever)
}
