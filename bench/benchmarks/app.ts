// A whole request: a log line, security headers, a JWT, validation, the database and a response Schema. Each app is a
// plain `node` process that logs JSON to a file. No two requests of a round have the same token.
import { fork } from "node:child_process"
import { createHmac } from "node:crypto"
import { once } from "node:events"
import { closeSync, mkdtempSync, openSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { onPostgres, onSqlite, type Scratch } from "../app/database.js"
import { posts, secret, users } from "../app/seed.mjs"
import { reply } from "../harness/compare.js"
import type { Contender, Measure } from "../harness/measure.js"
import { type LoadRequest, underLoad } from "../http/load.js"

interface App {
  readonly file: string
  readonly args: ReadonlyArray<string>
  /** Where a write leaves its rows. */
  readonly tables: ReadonlyArray<string>
}

const fastify = { file: "fastify.mjs", tables: ["posts", "jobs", "broadcasts"] }
const apps: Readonly<Record<string, App>> = {
  keelson: { file: "keelson.mjs", args: [], tables: ["posts", "keelson_jobs", "keelson_broadcasts"] },
  "fastify+drizzle": { ...fastify, args: [] },
  "fastify+drizzle tuned": { ...fastify, args: ["tuned"] }
}

const tokenFor = (n: number): string => {
  const claims = { user: (n % users.length) + 1, exp: Math.floor(Date.now() / 1000) + 3600 + n }
  const parts = [{ alg: "HS256", typ: "JWT" }, claims].map((part) =>
    Buffer.from(JSON.stringify(part)).toString("base64url")
  )
  return [...parts, createHmac("sha256", secret).update(parts.join(".")).digest("base64url")].join(".")
}

interface Work {
  readonly count: number
  readonly request: (n: number) => LoadRequest
  /** A pattern for what may differ between the apps' answers. */
  readonly varying: string
}

const idFor = (n: number): number => ((n * 37) % (posts.length - 20)) + 1
const times = '"\\w+At":"[\\d-]{10}T[\\d:.]{12}Z"'

const me: Work = { count: 4000, request: () => ({ path: "/me" }), varying: times }
const row: Work = { count: 2000, request: (n) => ({ path: `/posts/${idFor(n)}` }), varying: times }
const page: Work = { count: 1000, request: (n) => ({ path: `/posts?after=${idFor(n)}` }), varying: times }
const write: Work = {
  count: 1000,
  request: (n) => ({
    method: "POST",
    path: "/posts",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ title: `News ${n}`, body: "A few words." })
  }),
  // Concurrent writes get their ids in no fixed order.
  varying: `${times}|"id":\\d+`
}

type Open = (folder: string) => Promise<Scratch>

const start = async (app: App, work: Work, open: Open): Promise<Contender> => {
  const folder = mkdtempSync(`${tmpdir()}/keelson-bench-`)
  const database = await open(folder)
  const log = openSync(`${folder}/log`, "a")
  const child = fork(new URL(`../app/${app.file}`, import.meta.url), app.args, {
    cwd: folder,
    execArgv: ["--import", new URL("../app/supervised.mjs", import.meta.url).href],
    env: { ...process.env, PORT: "0", LOG_FORMAT: "json", DATABASE_URL: database.url },
    stdio: ["ignore", log, "inherit", "ipc"]
  })
  const server = {
    port: (await reply(child, app.file)) as number,
    cpuUsage: () => {
      child.send("cpu")
      return reply(child, app.file) as Promise<NodeJS.CpuUsage>
    },
    close: async () => {
      child.disconnect()
      await once(child, "exit")
      await database.remove()
      closeSync(log)
      rmSync(folder, { recursive: true })
    }
  }
  const requests = Array.from({ length: work.count }, (_, n) => {
    const request = work.request(n)
    return { ...request, headers: { ...request.headers, authorization: `Bearer ${tokenFor(n)}` } }
  })
  const load = underLoad(server, { requests, count: work.count, connections: 32, varying: work.varying })
  const countRows = () => Promise.all(app.tables.map(database.countRows))
  const seeded = await countRows()
  const rowsAdded = async () => (await countRows()).map((count, index) => count - seeded[index]!)
  // V8 is still optimising a server after the harness's one round of warming up.
  for (let round = 0; round < 4; round++) await load.round()
  return {
    ...load,
    round: async () => {
      const round = await load.round()
      return { ...round, proof: { answers: round.proof, rows: await rowsAdded() } }
    }
  }
}

const measure = (name: string, work: Work, open: Open, target: number): Measure => ({
  name,
  unit: "requests a second",
  targets: { "fastify+drizzle": target },
  rounds: 15,
  contenders: Object.fromEntries(Object.entries(apps).map(([name, app]) => [name, () => start(app, work, open)]))
})

export default [
  measure("app", row, onSqlite, 1.2),
  measure("app-no-query", me, onSqlite, 0.8),
  measure("app-page", page, onSqlite, 1.5),
  measure("app-write", write, onSqlite, 1),
  measure("app-postgres", row, onPostgres, 1),
  measure("app-page-postgres", page, onPostgres, 1),
  measure("app-write-postgres", write, onPostgres, 1)
]
