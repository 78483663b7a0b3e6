import { randomUUID } from "node:crypto"
import { postgresUrl } from "./measure.js"

/** A new schema of the benchmarks' PostgreSQL, with a URL that leads to it. */
export const ownSchema = async () => {
  const { default: pg } = await import("pg")
  const schema = `keelson_bench_${randomUUID().slice(-12)}`
  const client = new pg.Client(postgresUrl)
  await client.connect()
  await client.query(`CREATE SCHEMA ${schema}`)
  const url = new URL(postgresUrl)
  url.searchParams.set("options", `-c search_path=${schema}`)
  return {
    schema,
    url: url.href,
    client,
    drop: () => client.query(`DROP SCHEMA ${schema} CASCADE`).finally(() => client.end())
  }
}
