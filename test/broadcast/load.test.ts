import { connect, type Socket } from "node:net"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { sqliteUrl } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { startProcess } from "../support/processes.js"

const crowd = 10_000
const megabyte = 2 ** 20

const until = (socket: Socket, text: string) =>
  new Promise<Socket>((resolve, reject) => {
    let received = ""
    const onData = (chunk: Buffer) => {
      received += chunk
      if (received.includes(text)) resolve(socket.off("data", onData))
    }
    socket.on("data", onData).once("close", () => reject(new Error(`Closed before ${text}, after: ${received}`)))
  })

const inBatches = (count: number, each: (index: number) => Promise<unknown>) =>
  Effect.promise(async () => {
    for (let first = 0; first < count; first += 250)
      await Promise.all(Array.from({ length: 250 }, (_, n) => each(first + n)))
  })

const startServer = Effect.gen(function* () {
  const server = yield* startProcess("test/broadcast/fixtures/server.ts", {
    env: { DATABASE_URL: yield* sqliteUrl, PORT: "0", NODE_OPTIONS: "--expose-gc --max-old-space-size=192" }
  })
  const url = new URL((yield* server.printed(/Listening on (\S+)\n/))[1]!)
  const sockets = yield* Effect.acquireRelease(Effect.succeed(new Set<Socket>()), (all) =>
    Effect.sync(() => all.forEach((socket) => void socket.destroy()))
  )
  const open = (path: string, headers = "") => {
    const socket = connect(Number(url.port), url.hostname).on("error", () => {})
    sockets.add(socket.once("close", () => sockets.delete(socket)))
    const text = `GET ${path} HTTP/1.1\r\nHost: localhost\r\n${headers}\r\n`
    return new Promise<Socket>((resolve) => socket.write(text, () => resolve(socket)))
  }
  const post = (path: string) =>
    Effect.promise(async () => (await fetch(new URL(path, url), { method: "POST" })).text())
  const ask = (path: string) => Effect.promise(async (): Promise<number> => (await fetch(new URL(path, url))).json())
  const heapWith = (connections: number) =>
    Effect.zipRight(eventually(Effect.map(ask("/connections"), (open) => open === connections)), ask("/heap"))
  return { server, url, sockets, open, post, heapWith }
})

it.scoped("holds 10,000 connections under a heap cap, then 10,000 aborts, and returns to its baseline", () =>
  Effect.gen(function* () {
    const { server, url, sockets, open, post, heapWith } = yield* startServer
    /** Each client has a channel of its own too, so that what is kept for each channel is counted. */
    const request = (id: string, headers = "") => open(`/events?channel=all&channel=users.${id}`, headers)
    const hold = (count: number) =>
      Effect.gen(function* () {
        yield* inBatches(count, async (n) => until(await request(`held-${count}-${n}`), "id: "))
        const heap = yield* heapWith(count)
        const heard = Promise.all(Array.from(sockets, (socket) => until(socket, "event: Hello")))
        yield* post("/broadcast")
        expect(yield* Effect.promise(() => heard)).toHaveLength(count)
        for (const socket of sockets) socket.resetAndDestroy()
        return heap
      })
    /** Cuts a third while their request is handled, a third once open, and a third as they resume. */
    const abort = (count: number) =>
      inBatches(count, async (n) => {
        const socket = await request(`aborted-${count}-${n}`, n % 3 === 2 ? "Last-Event-ID: 0-0\r\n" : "")
        if (n % 3 > 0) await until(socket, "200 OK")
        socket.resetAndDestroy()
      })

    // The baseline includes Node's pool of up to 1,000 HTTP parsers.
    yield* hold(1000)
    yield* abort(500)
    const baseline = yield* heapWith(0)

    const peak = yield* hold(crowd)
    expect((peak - baseline) / crowd).toBeLessThan(12 * 1024)
    yield* abort(crowd)
    const after = yield* heapWith(0)
    // A leak of 100 bytes a connection would exceed it.
    expect(after - baseline).toBeLessThan(2 * megabyte)
    expect(server.output()).toBe(`Listening on ${url.origin}\n`)
  })
)

it.scoped("serves 10,000 distinct live queries under a heap cap, at under 15 KB each with its connection", () =>
  Effect.gen(function* () {
    const { server, url, sockets, open, post, heapWith } = yield* startServer
    yield* post(`/fill/${crowd}`)
    const follow = async (room: number) => until(await open(`/rooms/${room}`), `room ${room}.`)
    const hangUp = Effect.suspend(() => {
      for (const socket of sockets) socket.resetAndDestroy()
      return heapWith(0)
    })
    yield* inBatches(1000, follow)
    const baseline = yield* hangUp

    yield* inBatches(crowd, follow)
    expect(((yield* heapWith(crowd)) - baseline) / crowd).toBeLessThan(15_000)
    const heard = until([...sockets][7777]!, "news")
    yield* post("/rooms/7777")
    yield* Effect.promise(() => heard)
    expect((yield* hangUp) - baseline).toBeLessThan(2 * megabyte)
    expect(server.output()).toBe(`Listening on ${url.origin}\n`)
  })
)
