import { execFile } from "node:child_process"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { Effect } from "effect"
import { Migration } from "keelson"
import type { Round } from "../harness/measure.js"
import { ownSchema } from "../harness/ownSchema.js"
import { migrations, users } from "../parts/blog.js"
import { partMeasures } from "../parts/measure.js"

const path = (file: string): string => fileURLToPath(new URL(file, import.meta.url))

/** The time is that from the command's first report on the table, which follows its first 1,000 rows, to its last. */
const copy = async (rows: number): Promise<Round> => {
  const { url, schema, client, drop } = await ownSchema()
  try {
    const command = [path("../../dist/cli/bin.js"), "db:copy", "--app", path("../parts/blog.ts"), "--to", url]
    const running = promisify(execFile)(process.execPath, command)
    const reports: Array<number> = []
    running.child.stderr?.on("data", (text) => text.includes("users: ") && reports.push(performance.now()))
    await running
    const seconds = (Math.max(...reports) - Math.min(...reports)) / 1000
    return { rate: (rows - 1000) / seconds, proof: (await client.query(`SELECT count(*) FROM ${schema}.users`)).rows }
  } finally {
    await drop()
  }
}

export default partMeasures(
  { name: "db-copy", unit: "rows/s", scales: "10,000 rows", on: ["sqlite"], rounds: 1 },
  (scale) =>
    Effect.as(
      Effect.zipRight(Migration.run(migrations), users.createMany(10_000 * scale)),
      Effect.promise(() => copy(10_000 * scale))
    )
)
