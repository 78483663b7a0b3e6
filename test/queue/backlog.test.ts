import { SqlClient } from "@effect/sql/SqlClient"
import { describe, expect } from "@effect/vitest"
import { Effect, TestClock, Tracer } from "effect"
import { Queue } from "keelson/queue"
import { postgres, sqlite } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { postgresUrl } from "../support/services.js"
import { otherProcess, statementsOf, testsOn } from "./harness.js"
import { Note, numberJob, range, record } from "./jobs.js"

/** Claims, settles, promotes a delayed job and takes over an abandoned one. */
const everyStep = Effect.gen(function* () {
  yield* record(Note)
  yield* Queue.later(Note, 1, "1 second", { priority: 1 })
  yield* Queue.pop()
  yield* TestClock.adjust("1 minute")
  for (const _ of range(3)) expect(yield* Queue.process(yield* Effect.flatten(Queue.pop()))).toBe("succeeded")
})

const Keyed = numberJob("Keyed", { concurrency: { key: (n) => n % 2, limit: 2 } })

describe("a backlog on SQLite", () => {
  testsOn(sqlite).test(
    "is never scanned for keys, for jobs that are set aside, or for a bulk that is due",
    function* () {
      const sql = yield* SqlClient
      const Debounced = numberJob("Debounced", { debounce: { key: (n) => n, wait: 1 }, priority: -1 })
      const statements = yield* statementsOf(
        Effect.all([
          Queue.pushMany(Keyed, range(10)),
          Queue.runPending(),
          Queue.pushMany(Debounced, range(1100)),
          TestClock.adjust(1),
          record(Keyed),
          Effect.repeatN(Effect.flatMap(Effect.flatten(Queue.pop()), Queue.process), 5),
          Effect.forEach(range(40), (n) => Queue.push(Keyed, n, { queue: `q${n}` }))
        ])
      )
      const scans = []
      for (const text of new Set(statements.map(([text]) => text))) {
        const params = Array.from(text.matchAll(/\$\d+/g), () => 1)
        const plan = yield* sql.unsafe<{ detail: string }>(`EXPLAIN QUERY PLAN ${text.replace(/\$\d+/g, "?")}`, params)
        if (plan.some(({ detail }) => /SCAN (keelson_jobs|seen)$|TEMP B-TREE/.test(detail))) scans.push([text, plan])
      }
      expect([statements.some(([text]) => text.includes("firsts")), scans]).toEqual([true, []])
    }
  )

  testsOn(sqlite).test("has each of its keys looked at once for a push, however large", function* () {
    const sql = yield* SqlClient
    const ByThousands = numberJob("ByThousands", { concurrency: { key: (n) => (n < 2000 ? n % 2 : 2), limit: 1 } })
    const push = Queue.pushMany(ByThousands, range(2001))
    const marks = sql`SELECT count(*) AS marks, count(DISTINCT concurrency_key) AS keys FROM keelson_job_keys`
    expect(yield* Effect.zipRight(push, marks)).toEqual([{ marks: 3, keys: 3 }])
    expect(yield* Effect.zipRight(push, marks)).toEqual([{ marks: 6, keys: 3 }])
  })

  testsOn(sqlite).test("is never scanned or sorted by a claim", function* () {
    const sql = yield* SqlClient
    yield* Queue.pushMany(Note, range(100))
    const spans: Array<Tracer.Span> = []
    const plain = yield* Effect.tracer
    const span: Tracer.Tracer["span"] = (...args) => spans[spans.push(plain.span(...args)) - 1]!
    yield* Effect.withTracer(everyStep, Tracer.make({ context: plain.context, span }))
    const statements = new Set(spans.map(({ attributes }) => String(attributes.get("db.query.text"))))
    const steps = []
    for (const text of [...statements].filter((text) => /(FROM|UPDATE) keelson_jobs/.test(text))) {
      const params = Array.from(text.matchAll(/\$\d+/g), () => 1)
      steps.push(
        ...(yield* sql.unsafe<{ detail: string }>(`EXPLAIN QUERY PLAN ${text.replace(/\$\d+/g, "?")}`, params)).map(
          (s) => s.detail
        )
      )
    }
    expect(steps.filter((step) => step.includes("keelson_jobs")).length).toBeGreaterThan(10)
    // A partial index that is read from its start, up to a LIMIT, also shows as a scan.
    expect(steps.filter((step) => /SCAN keelson_jobs$|TEMP B-TREE/.test(step))).toEqual([])
  })
})

describe.skipIf(!postgresUrl)("a backlog on PostgreSQL", () => {
  testsOn(postgres).test("that keys block is not read by a claim or a settlement", function* (url) {
    const sql = yield* SqlClient
    yield* sql`ALTER TABLE keelson_jobs SET (autovacuum_enabled = off)`
    yield* sql`ANALYZE keelson_jobs`
    const steps = Effect.all([record(Keyed), Queue.pushMany(Keyed, range(5000)), Queue.work({ maxJobs: 20 })])
    yield* Effect.scoped(Effect.flatMap(otherProcess(url), (other) => other(steps)))
    const stats = sql<{ read: number }>`SELECT seq_tup_read + idx_tup_fetch AS read FROM pg_stat_user_tables
      WHERE relid = 'keelson_jobs'::regclass AND n_tup_del = 20`
    // The worker's first count of the queue's depth reads each job once.
    expect((yield* eventually(Effect.map(stats, ([row]) => row))).read).toBeLessThan(5000 + 1000)
  })

  testsOn(postgres).test("is not read by a claim, though its statistics are stale", function* (url) {
    const sql = yield* SqlClient
    yield* sql`ALTER TABLE keelson_jobs SET (autovacuum_enabled = off)`
    yield* sql`ANALYZE keelson_jobs`
    yield* sql`INSERT INTO keelson_jobs (state, queue, rank, run_at, name, pushed_at, first_due_at, payload)
      SELECT (ARRAY['waiting', 'delayed'])[n % 2 + 1], 'default', 0, n % 2 * 1e12, 'Note', 0, 0, '1'
      FROM generate_series(1, 20000) AS n`
    // A connection reports what it has read when it closes.
    yield* Effect.scoped(Effect.flatMap(otherProcess(url), (other) => other(everyStep)))
    const stats = sql<{ read: number }>`SELECT seq_tup_read + idx_tup_fetch AS read FROM pg_stat_user_tables
      WHERE relid = 'keelson_jobs'::regclass AND n_tup_del = 3`
    const { read } = yield* eventually(Effect.map(stats, ([row]) => row))
    expect(read).toBeLessThan(500)
  })
})
