// Servers that a test starts for itself on loopback. Each is stopped, and its files removed, with the scope.
import { execFile, execFileSync, spawn } from "node:child_process"
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { type AddressInfo, createServer } from "node:net"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { promisify } from "node:util"
import { Effect } from "effect"
import pg from "pg"
import { eventually } from "./eventually.js"
import { pathOf } from "./services.js"

const idOfNobody = (flag: string) => Number(execFileSync("id", [flag, "nobody"]))

/** PostgreSQL and PgBouncer refuse to run as root. */
const unprivileged = { cwd: "/", ...(process.getuid?.() === 0 && { uid: idOfNobody("-u"), gid: idOfNobody("-g") }) }

const run = (program: string, ...args: Array<string>) =>
  Effect.promise(() => promisify(execFile)(program, args, unprivileged))

const serverFolder = Effect.acquireRelease(
  Effect.sync(() => {
    const folder = mkdtempSync(join(tmpdir(), "keelson-server-"))
    chmodSync(folder, 0o777)
    return folder
  }),
  (folder) => Effect.sync(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }))
)

export const freePort = Effect.async<number>((resume) => {
  const server = createServer().listen(0, "127.0.0.1", () => {
    const { port } = server.address() as AddressInfo
    server.close(() => resume(Effect.succeed(port)))
  })
})

/** Gives the way to stop it early. Fails if it ends first, as it does when another process has taken its port. */
const startServer = (program: string, args: Array<string>, ready: RegExp, lastSignal: NodeJS.Signals = "SIGKILL") =>
  Effect.gen(function* () {
    const child = spawn(program, args, { ...unprivileged, env: { ...process.env, LC_ALL: "C" } })
    const closed = new Promise((resolve) => child.on("close", resolve))
    const stop = (signal: NodeJS.Signals) => Effect.promise(async () => void (child.kill(signal) && (await closed)))
    yield* Effect.addFinalizer(() => stop(lastSignal))
    yield* Effect.async<void, Error>((resume) => {
      let output = ""
      const read = (text: Buffer) => {
        output = (output + text).slice(-5000)
        if (ready.test(output)) resume(Effect.void)
      }
      child.stdout.on("data", read)
      child.stderr.on("data", read)
      void closed.then(() => resume(Effect.fail(new Error(`${program} did not start:\n${output}`))))
    })
    return stop
  })

const onFreePort = <A, R>(start: (port: number) => Effect.Effect<A, Error, R>) =>
  Effect.orDie(Effect.retry(Effect.flatMap(freePort, start), { times: 2 }))

export const ask = (url: string, text: string) =>
  Effect.promise(async () => {
    const client = new pg.Client(url).on("error", () => {})
    await client.connect()
    return (await client.query(text).finally(() => client.end())).rows
  })

/**
 * Starts PgBouncer in front of `target`, and gives the URL through it. It takes its server connections in turn, so
 * whatever relies on a connection's state beyond a transaction breaks at once.
 */
export const startPooler = (target: string, settings: Record<string, string | number> = {}) =>
  onFreePort((port) =>
    Effect.gen(function* () {
      const url = new URL(target)
      const { user, password, database } = new pg.Client(target)
      const schema = /search_path=(\w+)/.exec(url.searchParams.get("options") ?? "")?.[1]
      const file = join(yield* serverFolder, "pgbouncer.ini")
      const all = {
        listen_addr: "127.0.0.1",
        listen_port: port,
        unix_socket_dir: "",
        auth_type: "any",
        pool_mode: "transaction",
        server_round_robin: 1,
        min_pool_size: 2,
        max_client_conn: 500,
        log_connections: 0,
        log_disconnections: 0,
        ...settings
      }
      const server = [
        `host=${url.hostname} port=${url.port || 5432} user=${user}`,
        password ? `password=${password}` : "",
        schema ? `connect_query='SET search_path TO ${schema}'` : ""
      ]
      const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}`)
      writeFileSync(file, ["[databases]", `${database} = ${server.join(" ")}`, "[pgbouncer]", ...lines, ""].join("\n"))
      yield* startServer(pathOf("pgbouncer"), [file], /process up/)
      url.host = `127.0.0.1:${port}`
      url.searchParams.delete("options")
      return url.href
    })
  )

/** A certificate for `localhost` that nobody trusts. */
export const makeCertificate = Effect.gen(function* () {
  const folder = yield* serverFolder
  const [key, cert] = [`${folder}/key.pem`, `${folder}/cert.pem`]
  const kind = ["-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "1"]
  const name = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
  yield* run("openssl", "req", ...kind, ...name, "-keyout", key, "-out", cert)
  return { key, cert }
})

const postgresProgram = (name: string) => join(dirname(pathOf("initdb")), name)

const runPostgres = (data: string, port: number, settings: Array<string>) =>
  Effect.gen(function* () {
    const all = [
      "fsync=off",
      "shared_buffers=16MB",
      "wal_keep_size=1GB",
      "wal_retrieve_retry_interval=100",
      ...settings
    ]
    const args = ["-D", data, "-p", `${port}`, "-h", "127.0.0.1", "-k", "", ...all.flatMap((one) => ["-c", one])]
    const stop = yield* startServer(postgresProgram("postgres"), args, /ready to accept/, "SIGQUIT")
    return { data, port, url: `postgres://postgres@127.0.0.1:${port}/postgres`, stop: stop("SIGINT") }
  })

export type PostgresServer = Effect.Effect.Success<ReturnType<typeof runPostgres>>

export const startPostgres = (...settings: Array<string>) =>
  Effect.gen(function* () {
    const data = join(yield* serverFolder, "data")
    yield* run(
      postgresProgram("initdb"),
      "-D",
      data,
      "-U",
      "postgres",
      "-A",
      "trust",
      "-E",
      "UTF8",
      "-N",
      "--no-locale"
    )
    return yield* onFreePort((port) => runPostgres(data, port, settings))
  })

const following = ({ port }: PostgresServer) => [`primary_conninfo=host=127.0.0.1 port=${port} user=postgres`]

export const startStandby = (primary: PostgresServer) =>
  Effect.gen(function* () {
    const data = join(yield* serverFolder, "data")
    yield* run(postgresProgram("pg_basebackup"), "-d", primary.url, "-D", data, "-c", "fast", "-N")
    writeFileSync(`${data}/standby.signal`, "")
    return yield* onFreePort((port) => runPostgres(data, port, following(primary)))
  })

/** Promotes the standby with nothing lost. Gives the old primary, which is back on its port as the new standby. */
export const switchOver = (primary: PostgresServer, standby: PostgresServer) =>
  Effect.gen(function* () {
    yield* eventually(
      Effect.map(ask(primary.url, "SELECT FROM pg_stat_replication WHERE state = 'streaming'"), ({ length }) => length)
    )
    yield* primary.stop
    yield* ask(standby.url, "SELECT pg_promote()")
    writeFileSync(`${primary.data}/standby.signal`, "")
    return yield* Effect.orDie(Effect.retry(runPostgres(primary.data, primary.port, following(standby)), { times: 5 }))
  })

export const startRedis = (...settings: Array<string>) =>
  onFreePort((port) =>
    Effect.gen(function* () {
      const args = ["--port", `${port}`, "--bind", "127.0.0.1", "--save", "", "--dir", yield* serverFolder]
      yield* startServer(pathOf("redis-server"), [...args, "--repl-diskless-sync-delay", "0", ...settings], /Ready to/)
      return { port, url: `redis://127.0.0.1:${port}` }
    })
  )
