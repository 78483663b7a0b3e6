import { Array as Arr, Effect } from "effect"
import { type Backend, tempFolder } from "../support/databases.js"
import { eventually } from "../support/eventually.js"
import { startProcess } from "../support/processes.js"

export const kilobyte = 2 ** 10
export const megabyte = 2 ** 20

/** A slow machine is busy for long with these loads, and time is not what they test. */
const patience = Object.fromEntries(
  ["HTTP_HEADERS_TIMEOUT", "HTTP_BODY_TIMEOUT", "HTTP_SEND_TIMEOUT", "HTTP_KEEP_ALIVE_TIMEOUT", "DATABASE_WAIT_TIMEOUT"]
    .concat("QUEUE_LEASE", "PRESENCE_LEASE")
    .map((name) => [name, "4 minutes"])
)

/** Starts app.ts with a heap of `megabytes`. As the scope closes, its memory must be back within 16 MB of the start. */
export const startCapped = (backend: Backend, megabytes: number, env: Record<string, string> = {}) =>
  Effect.gen(function* () {
    const NODE_OPTIONS = `--expose-gc --max-old-space-size=${megabytes}`
    const server = yield* startProcess("test/limits/app.ts", {
      cwd: yield* tempFolder,
      env: { DATABASE_URL: yield* backend.url, PORT: "0", QUEUE_NAMES: "default", NODE_OPTIONS, ...patience, ...env }
    })
    const url = yield* Effect.async<string>((resume) => {
      server.child.on("close", () => resume(Effect.dieMessage(server.output())))
      server.child.stdout.on("data", function look() {
        const found = /Listening on (\S+)\n/.exec(server.output())
        if (found === null) return
        server.child.stdout.off("data", look)
        resume(Effect.succeed(found[1]!))
      })
    })

    /** Gives the body, after the status unless that is 200. */
    const ask = (path: string, init: RequestInit = {}) =>
      Effect.tryPromise(async () => {
        const response = await fetch(url + path, { method: "POST", ...init })
        return `${response.ok ? "" : `${response.status} `}${await response.text()}`
      }).pipe(Effect.orDieWith(({ error }) => new Error(`${path}: ${error}\n${server.output().slice(-3000)}`)))

    /** Asks `count` times, `atOnce` at a time, and gives the different answers. */
    const crowd = (count: number, atOnce: number, path: string, init?: RequestInit) =>
      Effect.map(Effect.replicateEffect(ask(path, init), count, { concurrency: atOnce }), (all) =>
        Arr.dedupe(all).sort().join("\n")
      )

    const until = (path: string, answer: string) =>
      eventually(
        Effect.map(Effect.delay(ask(path), "100 millis"), (given) => given === answer),
        () => `${answer} from ${path}`
      )

    if (backend.name === "postgres") yield* ask("/connect")
    const memory = Effect.map(ask("/memory"), (bytes) => Number(bytes) / megabyte)
    const baseline = yield* memory
    let last = baseline
    const recovered = eventually(
      Effect.map(memory, (now) => {
        last = now
        return now < baseline + 16
      }),
      () => `the memory to fall from ${last} MB to about ${baseline} MB`
    )
    yield* Effect.addFinalizer((exit) => (exit._tag === "Success" ? recovered : Effect.void))
    return { url, ask, crowd, until }
  })
