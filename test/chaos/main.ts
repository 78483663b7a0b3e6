// npm run chaos [-- --seconds N --seed S --postgres URL --redis URL --pooler --switchover]
// With --kills N --writes N it ends as soon as it has both, and --seconds is only its bound.
import { parseArgs } from "node:util"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Array as Arrays, Effect } from "effect"
import { check } from "./check.js"
import { type Plan, run } from "./run.js"

const readPlan = (): Plan => {
  const text = { type: "string" } as const
  const flag = { type: "boolean" } as const
  const { values } = parseArgs({
    options: {
      seconds: text,
      kills: text,
      writes: text,
      seed: text,
      postgres: text,
      redis: text,
      pooler: flag,
      switchover: flag
    }
  })
  const number = (name: "seconds" | "kills" | "writes", fallback: number, max: number): number => {
    const value = Number(values[name] ?? fallback)
    if (value >= 1 && value <= max) return value
    throw new Error(`--${name} cannot be ${values[name]}. Use 1 to ${max}.`)
  }
  const hasGoal = values.kills !== undefined || values.writes !== undefined
  const goal = hasGoal ? { kills: number("kills", 1, 10_000), writes: number("writes", 1, 1_000_000) } : undefined
  for (const server of ["postgres", "redis"] as const) {
    const url = values[server]
    if (url !== undefined && !(URL.canParse(url) && /^(127\.0\.0\.1|localhost)$/.test(new URL(url).hostname))) {
      throw new Error(`--${server} needs the URL of a server at 127.0.0.1 or localhost. The run stays on loopback.`)
    }
  }
  if (values.switchover && (values.postgres || values.redis)) {
    throw new Error("--switchover starts its own servers. Leave out --postgres and --redis.")
  }
  if (values.pooler && !values.postgres && !values.switchover)
    throw new Error("--pooler needs --postgres or --switchover.")
  return { ...values, goal, seconds: number("seconds", hasGoal ? 7200 : 30, 14_400), seed: values.seed ?? "1" }
}

const main = Effect.gen(function* () {
  const plan = yield* Effect.try({ try: readPlan, catch: (error) => error })
  const database = plan.postgres || plan.switchover ? "postgres" : "sqlite"
  const cache = plan.redis || plan.switchover ? "redis" : "database"
  console.log(`Chaos on ${database}, with the ${cache} cache, for at most ${plan.seconds} seconds. Seed ${plan.seed}.`)
  const { ledger, seconds, remains, logs } = yield* run(plan)
  const violations = check({ ...ledger, ...remains })

  for (const { count, example } of logs.values()) console.log(`Logged ${count} times, first by ${example}`)
  for (const [kind, found] of Object.entries(Arrays.groupBy(violations, ({ kind }) => kind))) {
    console.log(`VIOLATION: ${kind}, ${found.length} times`)
    for (const { detail } of found.slice(0, 5)) console.log(`  ${detail}`)
  }
  const count = (tag: string): number => remains.reports.filter(({ _tag }) => _tag === tag).length
  const { acknowledged } = ledger
  const rolledBack = ledger.writes.filter((write) => write.fate !== "commit").length
  const summary = {
    database,
    cache,
    pooler: plan.pooler ?? false,
    seed: plan.seed,
    seconds,
    acknowledged,
    rolledBack,
    unacknowledged: ledger.writes.length - acknowledged - rolledBack,
    committed: remains.rows.length,
    jobRuns: count("job"),
    keyedRuns: count("left"),
    workflows: remains.runs.length,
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
