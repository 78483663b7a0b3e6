import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { startProcess } from "../support/processes.js"
import { initdbPath, pgbouncerPath, postgresUrl, redisServerPath, redisUrl } from "../support/services.js"

const chaos = (...args: Array<string>) =>
  Effect.gen(function* () {
    // The command needs none of the tests' settings.
    const run = yield* startProcess("test/chaos/main.ts", { args, env: { TEST_POSTGRES_URL: "", TEST_REDIS_URL: "" } })
    return { code: yield* run.exited, output: run.output() }
  })

const shortRun = (...servers: Array<string>) =>
  Effect.gen(function* () {
    const { code, output } = yield* chaos("--kills", "9", "--writes", "400", "--seconds", "180", ...servers)
    expect(code, output).toBe(0)
    const summary = JSON.parse(output.trim().split("\n").at(-1)!)
    expect(summary.violations).toBe(0)
    expect(summary.kills).toBeGreaterThanOrEqual(8)
    expect(summary.acknowledged).toBeGreaterThanOrEqual(400)
    for (const figure of ["rolledBack", "keyedRuns", "workflows", "slots", "cacheReads"])
      expect(summary[figure]).toBeGreaterThan(0)
    return summary
  })

describe("a short chaos run", { timeout: 400_000 }, () => {
  it.scopedLive("keeps the guarantees on SQLite", () => shortRun())

  it.scopedLive.skipIf(!postgresUrl)("keeps the guarantees on PostgreSQL", () =>
    shortRun("--postgres", postgresUrl!, ...(redisUrl ? ["--redis", redisUrl] : []))
  )

  it.scopedLive.skipIf(!pgbouncerPath || !initdbPath || !redisServerPath)(
    "keeps them through a pooler and a switchover",
    () => Effect.map(shortRun("--pooler", "--switchover"), (summary) => expect(summary.switchovers).toBeGreaterThan(0))
  )

  it.scopedLive("refuses a length that is not a number", () =>
    Effect.map(chaos("--seconds", "long"), (result) =>
      expect(result).toEqual({ code: 2, output: "--seconds cannot be long. Use 1 to 14400.\n" })
    )
  )
})
