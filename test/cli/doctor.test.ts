import { readdirSync, writeFileSync } from "node:fs"
import { expect, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { Database, Job, Migration, Queue } from "keelson"
import { list } from "../migrations/support.js"
import { postgres, sqlite, tempFolder } from "../support/databases.js"
import { root } from "../support/processes.js"
import { postgresUrl } from "../support/services.js"
import { migrations, Remind } from "./fixtures/clinic.js"
import { keelson } from "./support.js"

const doctor = ["doctor", "--app", `${root}test/cli/fixtures/clinic.ts`]
const lines = (...parts: Array<string>) => [...parts.map((part) => expect.stringContaining(part)), ""]

for (const backend of postgresUrl ? [sqlite, postgres] : [sqlite]) {
  it.scopedLive(`doctor passes a sound app on ${backend.name}, and names each fault of another`, () =>
    Effect.gen(function* () {
      const [cwd, url] = [yield* tempFolder, yield* backend.url]
      const env = { DATABASE_URL: url, APP_KEY: "k".repeat(32), CACHE_DRIVER: "database" }
      const services = Effect.provide(Layer.provideMerge(Queue.layer, Database.layerWith({ url })))
      yield* services(Effect.all([Migration.run(migrations), Queue.push(Remind, 1)]))
      expect(yield* keelson(cwd, doctor, env)).toEqual({ code: 0, output: "Checked 3 tables, and found no fault.\n" })

      yield* services(Queue.later(Job.make("Forgotten", { payload: Schema.Int }), 1, "1 day"))
      const sick = { ...env, SICK: "1", TRUSTED_PROXIES: "0.0.0.0/1", NODE_ENV: "production" }
      const { code, output } = yield* keelson(cwd, doctor, sick)
      expect(code).toBe(1)
      expect(output.split("\n")).toEqual(
        lines(
          "fault: The migration later is pending",
          "fault: Patient.nmae needs the column patients.nmae, which does not exist. If name is meant",
          "fault: Patient.age holds text, but the column patients.age is int",
          "fault: Patient.note cannot be null",
          "fault: Patient.bed can be null",
          "warning: Patient.weight holds numbers with fractions",
          "warning: Patient.town takes 41 characters, but the column patients.town is",
          "fault: Patient has no field for patients.name",
          "fault: Visit needs the table visits",
          "fault: Forgotten has 1 waiting job and no handler",
          "warning: APP_URL is not set",
          "warning: MAIL_URL is not set",
          "warning: TRUSTED_PROXIES takes in",
          "Found 8 faults."
        )
      )
      const unchanged = Effect.all([
        list("SELECT name FROM wards"),
        list("SELECT name FROM keelson_migrations"),
        Queue.size()
      ])
      expect(yield* services(unchanged)).toEqual([[], ["tables"], 2])
    })
  )
}

it.scopedLive("a misspelt setting draws a warning, and doctor creates no database", () =>
  Effect.gen(function* () {
    const cwd = yield* tempFolder
    writeFileSync(`${cwd}/.env`, "DATABSE_URL=postgres://secret\nPROT=1\nLOG_LEVEL=info\nLOG_LEVELS=mine\nSTRIPE_KEY=1")
    const { code, output } = yield* keelson(cwd, doctor, { CACHE_DRIVR: "redis", POST: "1" })
    expect([code, readdirSync(cwd)]).toEqual([1, [".env"]])
    expect(output.split("\n")).toEqual(
      lines(
        "no setting DATABSE_URL. Did you mean DATABASE_URL?",
        "no setting PROT. Did you mean PORT?",
        "no setting CACHE_DRIVR. Did you mean CACHE_DRIVER?",
        "fault: There is no database file data/app.db",
        "Found 1 fault."
      )
    )
  })
)
