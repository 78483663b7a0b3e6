import { type AddressInfo, connect, createServer } from "node:net"
import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Job, Queue } from "keelson/queue"
import { realSleep } from "../../src/base/realTime.js"
import { onEachDatabase, postgres, sqlite } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { captureLogs } from "../support/logs.js"
import { startProcess } from "../support/processes.js"
import { proxyTo } from "../support/proxy.js"
import { postgresUrl } from "../support/services.js"
import { otherProcess, testsOn } from "./harness.js"
import { errorOf, handle, jobsIn, Note, numberJob, range, record, stored, until, untilEmpty } from "./jobs.js"

const Done = numberJob("Done", { queue: "done" })

const hangingWorker = (url: string, env: Record<string, string>) =>
  Effect.tap(
    startProcess("test/queue/workerProcess.ts", {
      env: { DATABASE_URL: url, QUEUE_LEASE: "500 millis", QUEUE_CONCURRENCY: "1", ...env }
    }),
    (worker) => worker.printed(/hanging/)
  )

onEachDatabase("crashes", (backend) => {
  const { live } = testsOn(backend)

  live("a killed worker's jobs are taken over, and none loses more than one try", function* (url) {
    const id = yield* Queue.batch(
      range(400).map((n) => Job.call(Note, n)),
      { followUp: Job.call(Done, 0) }
    )
    const worker = yield* hangingWorker(url, { HANG_ON: "150" })
    yield* worker.kill("SIGKILL")
    const attempts = new Map<number, number>()
    yield* handle(Note, (n, { attempt }) => Effect.sync(() => attempts.set(n, attempt)))
    const done = yield* record(Done)
    yield* Effect.forkScoped(Queue.work())
    yield* untilEmpty
    expect([attempts.get(150), Math.max(...attempts.values()), done]).toEqual([2, 2, [0]])
    expect(yield* Effect.flatten(Queue.findBatch(id))).toMatchObject({ succeeded: 400, failed: 0 })
  })

  live("a worker that was frozen past its lease cannot settle the job", function* (url) {
    const id = yield* Queue.chain([Job.call(Note, 1), Job.call(Done, 2)])
    // Frozen in the middle of a heartbeat, it would hold SQLite's write lock. Holding it here rules that out.
    const worker = yield* hangingWorker(url, { HANG_ON: "1", MAX_JOBS: "1" })
    const sql = yield* SqlClient
    yield* sql.withTransaction(Effect.zipRight(worker.kill("SIGSTOP"), realSleep("50 millis")))
    yield* eventually(Effect.map(Queue.pop(), (job) => job._tag === "Some"))
    worker.child.stdin.write("finish\n")
    yield* worker.kill("SIGCONT")
    expect(yield* worker.exited).toBe(0)
    expect([yield* stored(id), yield* Queue.size()]).toMatchObject([{ state: "running", attempts: 2 }, 1])
  })
})

describe("a full SQLite disk", () => {
  testsOn(sqlite).live("refuses pushes, pauses the worker, and loses nothing", function* () {
    const sql = yield* SqlClient
    const logs = captureLogs()
    const Loud = numberJob("Loud", { tries: 1 })
    const ran: Array<number> = []
    yield* handle(Loud, (n) => (ran.push(n) && n % 2 ? Effect.fail("x".repeat(8000)) : Effect.void))
    yield* Queue.pushMany(Loud, range(300))
    yield* sql`PRAGMA max_page_count = 1`
    expect((yield* Effect.flip(Queue.pushMany(Loud, range(1000)))).message).toMatch(/full/)
    yield* Effect.forkScoped(Effect.provide(Queue.work(), logs.layer))
    yield* until(() => logs.lines.some((line) => line.includes("waiting for the database")))
    yield* sql`PRAGMA max_page_count = 1000000`
    yield* untilEmpty
    expect([ran, (yield* jobsIn("failed")).length]).toEqual([range(300), 150])
  })
})

/** A loopback proxy that drops the connection in place of the answer to every `nth` COMMIT. */
const losingCommits = (target: string, nth: number) =>
  Effect.gen(function* () {
    const url = new URL(target)
    const upstream = { host: url.hostname, port: Number(url.port || 5432) }
    const proxy = { url: "", commits: 0 }
    const server = createServer((client) => {
      const remote = connect(upstream).setNoDelay()
      for (const socket of [client, remote]) socket.on("error", () => {})
      remote.on("close", () => client.destroy())
      remote.on("data", (data) =>
        data.includes("COMMIT\0") && ++proxy.commits % nth === 0 ? client.destroy() : client.write(data)
      )
      client.setNoDelay().on("close", () => remote.end())
      client.on("data", (data) => remote.write(data))
    })
    yield* Effect.acquireRelease(
      Effect.async<void>((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void))),
      () => Effect.sync(() => server.close())
    )
    url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`
    return Object.assign(proxy, { url: url.href })
  })

describe.skipIf(!postgresUrl)("faults of PostgreSQL", () => {
  const { live } = testsOn(postgres)

  live("an outage pauses a worker, which then settles what it had run and goes on", function* (url) {
    const proxy = yield* proxyTo(url)
    const other = yield* otherProcess(proxy.url)
    const logs = captureLogs()
    const ran: Array<number> = []
    yield* other(handle(Note, (n) => (ran.push(n) === 1 ? proxy.cut : Effect.void)))
    const worker = yield* Effect.fork(other(Effect.provide(Queue.work({ maxJobs: 2 }), logs.layer)))
    yield* Queue.push(Note, 1)
    yield* until(() => logs.lines.some((line) => line.includes("waiting for the database")))
    yield* Queue.push(Note, 2)
    yield* proxy.restore
    yield* Fiber.join(worker)
    expect([ran, yield* Queue.size()]).toEqual([[1, 2], 0])
  })

  live("commits that go unanswered lose no job and double no step or follow-up", function* (url) {
    const proxy = yield* losingCommits(url, 5)
    const other = yield* otherProcess(proxy.url, { lease: "3 seconds" })
    const ran: Array<number> = []
    for (const n of [0, 6, 12]) {
      yield* Queue.chain([n, n + 1, n + 2].map((step) => Job.call(Note, step)))
      yield* Queue.batch([Job.call(Note, n + 3), Job.call(Note, n + 4)], { followUp: Job.call(Note, n + 5) })
    }
    yield* other(Effect.zipRight(record(Note, ran), Effect.forkScoped(Queue.work({ concurrency: 1 }))))
    yield* untilEmpty
    expect(ran.sort((a, b) => a - b)).toEqual(range(18))
    expect(proxy.commits).toBeGreaterThan(30)
  })

  live("an error text that the database refuses is stored plainly, and holds up no other job", function* () {
    const sql = yield* SqlClient
    yield* sql`ALTER TABLE keelson_jobs ADD CHECK (error NOT LIKE '%☃%')`
    yield* handle(Note, (n) => (n === 1 ? Job.giveUp("snow ☃") : Effect.void))
    const ids = yield* Queue.pushMany(Note, range(4))
    yield* Queue.work({ stopWhenEmpty: true })
    expect([yield* Queue.size(), yield* errorOf(ids[1]!)]).toEqual([0, expect.stringContaining("snow ?")])
  })

  live("a job that a transaction has locked holds up no other", function* () {
    const sql = yield* SqlClient
    const notes = yield* record(Note)
    const [first] = yield* Queue.pushMany(Note, range(3))
    yield* Queue.push(Note, 3, { queue: "other", priority: -1 })
    const [locked, release] = [yield* Effect.makeLatch(false), yield* Effect.makeLatch(false)]
    yield* Effect.fork(
      sql.withTransaction(Effect.all([Queue.cancel(first!), locked.open, release.await, Effect.fail("undo")]))
    )
    yield* locked.await
    const worker = yield* Effect.fork(Queue.work({ stopWhenEmpty: true }))
    yield* until(() => notes.length === 3)
    yield* release.open
    yield* Fiber.join(worker)
    expect(notes).toEqual([1, 2, 3, 0])
  })
})
