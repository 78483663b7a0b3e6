// The time from a write to its one subscriber, among many distinct live queries.
import { fork } from "node:child_process"
import { once } from "node:events"
import { setTimeout } from "node:timers/promises"
import { Effect, Fiber, Stream } from "effect"
import { Repo } from "keelson/repo"
import { type Contender, liveHeap, percentile } from "../harness/measure.js"
import { type DatabaseName, openChat } from "./app.js"

const writes = 30
/** Among fewer, what the process needs once would count as each query's. */
const enoughToWeigh = 1000

export const delivery = async (
  database: DatabaseName,
  isRemote: boolean,
  rooms: number,
  queries: number
): Promise<Contender> => {
  const { url, table, Message, runtime, inRoom, close } = await openChat(database, rooms)
  let [results, onResult] = [0, (_body: string | undefined): void => {}]
  const [heapBefore, start] = [liveHeap(), performance.now()]
  const subscribed = new Promise<void>((resolve) => {
    onResult = () => (results === queries ? resolve() : undefined)
  })
  const follow = (roomId: number) =>
    Stream.runForEach(Repo.live(inRoom(roomId)), ([newest]) =>
      Effect.sync(() => {
        results++
        onResult(newest?.body)
      })
    )
  const fibers = Array.from({ length: queries }, (_, roomId) => runtime.runFork(follow(roomId)))
  await subscribed
  const subscribing = {
    "subscribing ms a query": (performance.now() - start) / queries,
    "heap KB a query with its Stream": (liveHeap() - heapBefore) / queries / 1000,
    "heap KB an idle Stream": await idleStreamHeap()
  }

  async function idleStreamHeap(): Promise<number> {
    const idle = Stream.runForEach(Stream.fromEffect(Effect.async<never>(() => {})), () => Effect.void)
    const before = liveHeap()
    const running = Array.from({ length: enoughToWeigh }, () => runtime.runFork(idle))
    await setTimeout(100)
    const bytes = liveHeap() - before
    await runtime.runPromise(Fiber.interruptAll(running))
    return bytes / enoughToWeigh / 1000
  }

  const writer = isRemote ? fork(new URL("writer.ts", import.meta.url), [url, table]) : undefined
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
        extra: { "median ms": median, ...(queries >= enoughToWeigh && subscribing) }
      }
    },
    close: async () => {
      writer?.disconnect()
      await runtime.runPromise(Fiber.interruptAll(fibers))
      await close()
    }
  }
}
