// The time from a write to its one subscriber, among 10,000 distinct live queries and among 10.
import { fork } from "node:child_process"
import { once } from "node:events"
import { setTimeout } from "node:timers/promises"
import { type Contender, liveHeap, type Measure, percentile, postgresUrl } from "../harness/measure.js"
import { tempDatabase } from "../repo/data.js"

const rooms = 10_000
const writes = 30

const contender =
  (database: "sqlite" | "postgres", isRemote: boolean, queries: number) => async (): Promise<Contender> => {
    const { Effect, Fiber, Stream } = await import("effect")
    const { Table } = await import("keelson/migrations")
    const { Repo } = await import("keelson/repo")
    const { inTable, open } = await import("../live/app.js")
    const temporary = tempDatabase()
    const url = database === "sqlite" ? `sqlite:${temporary.file}` : postgresUrl
    const table = `bench_live_${process.pid}`
    const Message = inTable(table)
    const runtime = open(url)
    await runtime.runPromise(
      Effect.all([
        Table.create(table, (t) => [
          t.id(),
          t.integer("room_id"),
          t.text("body"),
          t.timestamps(),
          t.index(["room_id", "id"])
        ]),
        Repo.createMany(
          Message,
          Array.from({ length: rooms }, (_, roomId) => ({ roomId, body: "welcome" }))
        )
      ])
    )

    let [results, onResult] = [0, (_body: string | undefined): void => {}]
    const [heapBefore, start] = [liveHeap(), performance.now()]
    const subscribed = new Promise<void>((resolve) => {
      onResult = () => (results === queries ? resolve() : undefined)
    })
    const follow = (roomId: number) =>
      Stream.runForEach(Repo.live(Message.query.where("roomId", roomId).orderBy("id", "desc").limit(20)), ([newest]) =>
        Effect.sync(() => {
          results++
          onResult(newest?.body)
        })
      )
    const fibers = Array.from({ length: queries }, (_, roomId) => runtime.runFork(follow(roomId)))
    await subscribed
    const subscribing = {
      "subscribing ms a query": (performance.now() - start) / queries,
      "heap KB a query": (liveHeap() - heapBefore) / queries / 1000
    }

    const writer = isRemote ? fork(new URL("../live/writer.ts", import.meta.url), [url, table]) : undefined
    if (writer !== undefined) await once(writer, "message")
    let sent = 0
    const deliver = async (): Promise<number> => {
      const message = { roomId: sent % 10, body: `message ${sent++}` }
      const arrived = new Promise<void>((resolve) => {
        onResult = (body) => (body === message.body ? resolve() : undefined)
      })
      const sentAt = performance.now()
      if (writer === undefined) await runtime.runPromise(Repo.create(Message, message))
      else writer.send(message)
      await arrived
      return performance.now() - sentAt
    }

    return {
      round: async () => {
        const [times, before]: [Array<number>, number] = [[], results]
        for (let count = 0; count < writes; count++) {
          // The waits vary, so that the writes do not fall into step with a poll.
          await setTimeout(6 + (count % 10))
          times.push(await deliver())
        }
        const median = percentile(times, 0.5)
        return {
          rate: 1000 / median,
          proof: results - before,
          extra: { "median ms": median, ...(queries === rooms && subscribing) }
        }
      },
      close: async () => {
        writer?.disconnect()
        await runtime.runPromise(Effect.zipRight(Fiber.interruptAll(fibers), Table.drop(table)))
        await runtime.dispose()
        temporary.remove()
      }
    }
  }

const measure = (database: "sqlite" | "postgres", isRemote: boolean): Measure => ({
  name: `live-${database}${isRemote ? "-remote" : ""}`,
  unit: "deliveries a second, one at a time, among 10,000 queries",
  targets: { "among 10 queries": 0.5 },
  rounds: 3,
  contenders: { keelson: contender(database, isRemote, rooms), "among 10 queries": contender(database, isRemote, 10) }
})

export default [
  measure("sqlite", false),
  measure("sqlite", true),
  measure("postgres", false),
  measure("postgres", true)
]
