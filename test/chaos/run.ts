import { readFileSync } from "node:fs"
import { SqlClient } from "@effect/sql/SqlClient"
import { ConfigProvider, Effect, Layer, Option, Random, Schedule } from "effect"
import { Cache, Database, Queue } from "keelson"
import { ask, listenForever, write, writeForever } from "./clients.js"
import { causeFaults } from "./faults.js"
import { disputedSchedule, Ledger, type Remains, type Report, type StepRow } from "./ledger.js"
import { makeSite, type Servers, type Site } from "./site.js"
import { type Cluster, startCluster } from "./supervisor.js"

export interface Plan extends Servers {
  readonly seconds: number
  /** The run ends early once it has this many kills and acknowledged writes. */
  readonly goal: { readonly kills: number; readonly writes: number } | undefined
  readonly seed: string
}

const writers = 40
const listeners = 3

const poll = <E, R>(check: Effect.Effect<boolean, E, R>) =>
  Effect.repeat(check, { until: (done) => done, schedule: Schedule.spaced("200 millis") })

const when = (check: () => boolean) => poll(Effect.sync(check))

/** Giving up is not a failure here: what is still missing then is for the checker. */
const settled = <E, R>(check: Effect.Effect<boolean, E, R>) => Effect.timeoutOption(poll(check), "60 seconds")

/** Only whole lines, because a process may be in the middle of the last. */
const readReports = (site: Site): ReadonlyArray<Report> =>
  readFileSync(site.reports, "utf8")
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line))

/** Has every process do its own kind of work, and names those that do not. */
const unresponsive = (cluster: Cluster) =>
  Effect.gen(function* () {
    const since = Date.now()
    const silent = new Set([...cluster.members.map(({ name }) => name), disputedSchedule])
    const probe = Effect.gen(function* () {
      for (const server of cluster.withRole("web")) {
        if (silent.has(server.name) && (yield* write(cluster, server, 0, "commit"))) silent.delete(server.name)
        for (const { name } of cluster.withRole("worker")) yield* ask(server, "POST", `/probes/${name}`)
      }
      for (const report of readReports(cluster.site)) {
        if (report._tag === "alive" && report.at > since) silent.delete(report.process)
      }
      return silent.size === 0
    })
    yield* settled(probe)
    return [...silent]
  })

const readFlows = Effect.gen(function* () {
  const sql = yield* SqlClient
  const runs = yield* sql<{ payload: string; state: string; error: string | null }>`
    SELECT payload, state, error FROM keelson_workflow_runs WHERE workflow = 'Flow' AND state <> 'expected'`
  return {
    runs: runs.map(({ payload, state, error }) => ({ write: JSON.parse(payload).write, state, detail: error ?? "" })),
    steps: yield* sql<StepRow>`SELECT number AS write, name, drawn FROM steps`
  }
})

/** A long run can leave a backlog. This waits for as long as the workers keep making it smaller. */
const backlogWorkedOff = Effect.gen(function* () {
  let least = Infinity
  const hasShrunk = Effect.map(Queue.size(), (size) => {
    if (size >= least) return false
    least = size
    return true
  })
  while (least > 0 && Option.isSome(yield* settled(hasShrunk))) yield* Effect.sleep(Math.min(least, 2000))
})

/** Waits for the queue and the listeners to catch up, and then reads the data directly. */
const readRemains = (cluster: Cluster): Effect.Effect<Remains, unknown> =>
  Effect.gen(function* () {
    const sql = yield* SqlClient
    const rowIds = Effect.map(sql<{ id: number }>`SELECT number AS id FROM writes`, (rows) => rows.map(({ id }) => id))
    yield* backlogWorkedOff
    const unrecovered = yield* unresponsive(cluster)
    // A request that its client gave up on can still commit, so all is read again until no row has come meanwhile.
    let remains: Remains | undefined
    yield* settled(
      Effect.gen(function* () {
        const rows = yield* rowIds
        const pages = yield* Effect.forEach(["delayed", "waiting", "running", "failed"] as const, (state) =>
          Queue.list(state)
        )
        const jobs = pages.flatMap(({ data }) => data)
        const isHeard = [...cluster.ledger.heard.values()].every(({ length }) => length >= rows.length)
        const isDone = isHeard && (yield* Queue.size()) === 0 && (yield* rowIds).length === rows.length
        remains = {
          rows,
          ...(yield* readFlows),
          reports: readReports(cluster.site),
          storedJobs: jobs.map((job) => ({ ...job, detail: `${job.id}: ${Option.getOrElse(job.error, () => "")}` })),
          cachedByRollback: Option.getOrUndefined(Option.map(yield* Cache.get("rolled-back"), Number)),
          unrecovered
        }
        return isDone && jobs.every(({ state }) => state === "failed")
      })
    )
    return yield* Effect.fromNullable(remains)
  }).pipe(
    Effect.provide(Layer.provideMerge(Layer.merge(Queue.layer, Cache.layer), Database.layer)),
    Effect.withConfigProvider(ConfigProvider.fromJson(cluster.site.direct))
  )

/** Starts a cluster, loads and harms it for the planned time, lets it recover, and gives what was seen. */
export const run = (plan: Plan) =>
  Effect.gen(function* () {
    const seeded = (part: string) => Effect.withRandom(Random.make(`${plan.seed} ${part}`))
    const ledger = new Ledger()
    const cluster = yield* startCluster(yield* makeSite(plan), ledger)
    const failedStart = when(() => ledger.incidents.length > 0).pipe(
      Effect.timeoutOption("90 seconds"),
      Effect.flatMap(() =>
        Effect.fail(new Error(`The app did not start: ${ledger.incidents[0] ?? "it took too long"}`))
      )
    )
    const start = Effect.gen(function* () {
      for (const { ready } of cluster.members) yield* ready.await
      for (let n = 1; n <= listeners; n++) {
        const listening = yield* Effect.makeLatch(false)
        yield* Effect.forkScoped(seeded(`listener ${n}`)(listenForever(cluster, `listener-${n}`, listening)))
        yield* listening.await
      }
    })
    yield* Effect.raceFirst(start, failedStart)

    const newest = Array<number>(writers).fill(0)
    const load = newest.map((_, n) => seeded(`writer ${n}`)(writeForever(cluster, n, newest)))
    const { goal } = plan
    const { faults } = ledger
    // With a goal, the kills are spread over the writes.
    const paced = when(() => goal === undefined || faults.kills * goal.writes <= ledger.acknowledged * goal.kills)
    const reached = when(() => goal !== undefined && faults.kills >= goal.kills && ledger.acknowledged >= goal.writes)
    const harm = Effect.scoped(seeded("faults")(causeFaults(cluster, paced)))
    const began = Date.now()
    const progress = Effect.sync(() => console.log(`${faults.kills} kills, ${ledger.acknowledged} writes acknowledged`))
    yield* Effect.all([harm, ...load, Effect.forever(Effect.delay(progress, "1 minute"))], {
      concurrency: "unbounded"
    }).pipe(Effect.raceFirst(Effect.timeoutOption(reached, plan.seconds * 1000)))
    const seconds = Math.round((Date.now() - began) / 1000)
    return { ledger, seconds, remains: yield* readRemains(cluster), logs: cluster.logs }
  }).pipe(Effect.scoped)
