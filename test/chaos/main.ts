// npm run chaos [-- --seconds N --seed S --postgres URL --redis URL]
import { parseArgs } from "node:util"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Array as Arrays, Effect } from "effect"
import { check } from "./check.js"
import { type Plan, run } from "./run.js"

const readPlan = (): Plan => {
  const text = { type: "string" } as const
  const { values } = parseArgs({ options: { seconds: text, seed: text, postgres: text, redis: text } })
  const seconds = Number(values.seconds ?? 30)
  if (!(seconds >= 1 && seconds <= 3600)) throw new Error(`--seconds cannot be ${values.seconds}. Use 1 to 3600.`)
  for (const server of ["postgres", "redis"] as const) {
    const url = values[server]
    if (url !== undefined && !(URL.canParse(url) && /^(127\.0\.0\.1|localhost)$/.test(new URL(url).hostname))) {
      throw new Error(`--${server} needs the URL of a server at 127.0.0.1 or localhost. The run stays on loopback.`)
    }
  }
  return { ...values, seconds, seed: values.seed ?? "1" }
}

const main = Effect.gen(function* () {
  const plan = yield* Effect.try({ try: readPlan, catch: (error) => error })
  const database = plan.postgres === undefined ? "sqlite" : "postgres"
  const cache = plan.redis === undefined ? "database" : "redis"
  console.log(`Chaos on ${database}, with the ${cache} cache, for ${plan.seconds} seconds. Seed ${plan.seed}.`)
  const { ledger, remains, logs } = yield* run(plan)
  const violations = check({ ...ledger, ...remains })

  for (const { count, example } of logs.values()) console.log(`Logged ${count} times, first by ${example}`)
  for (const [kind, found] of Object.entries(Arrays.groupBy(violations, ({ kind }) => kind))) {
    console.log(`VIOLATION: ${kind}, ${found.length} times`)
    for (const { detail } of found.slice(0, 5)) console.log(`  ${detail}`)
  }
  const count = (tag: string): number => remains.reports.filter(({ _tag }) => _tag === tag).length
  const acknowledged = ledger.writes.filter((write) => write.acknowledgedAt !== undefined).length
  const rolledBack = ledger.writes.filter((write) => write.fate !== "commit").length
  const summary = {
    database,
    cache,
    seed: plan.seed,
    seconds: plan.seconds,
    acknowledged,
    rolledBack,
    unacknowledged: ledger.writes.length - acknowledged - rolledBack,
    committed: remains.rows.length,
    jobRuns: count("job"),
    slots: count("slot"),
    cacheReads: ledger.reads.length,
    ...ledger.faults,
    violations: violations.length
  }
  console.log(JSON.stringify(summary))
  if (violations.length > 0) process.exitCode = 1
})

const refuse = (error: unknown): Effect.Effect<void> =>
  Effect.sync(() => {
    console.error(error instanceof Error ? error.message : error)
    process.exitCode = 2
  })

NodeRuntime.runMain(Effect.catchAll(main, refuse))
