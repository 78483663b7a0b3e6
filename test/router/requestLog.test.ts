import { afterEach, expect, it, vi } from "@effect/vitest"
import { ConfigProvider, Effect, Function, Layer, Logger } from "effect"
import { Middleware, Route, Router } from "keelson/router"
import { logging } from "../../src/app/logging.js"
import { startProcess } from "../support/processes.js"

afterEach(() => void vi.restoreAllMocks())

const Routes = Layer.provideMerge(
  Router.use([Middleware.requestLog()], [Route.get("/{name}", () => "ok")]),
  Router.layer
)

const settings = (values: Record<string, string>) =>
  Layer.provide(logging, Layer.setConfigProvider(ConfigProvider.fromJson(values)))

type Around = <A, R>(effect: Effect.Effect<A, never, R>) => Effect.Effect<A, never, R>

/** What is printed for one request, with the number of its fiber taken out. */
const printed = (logger: Layer.Layer<never, unknown>, path: string, around: Around) =>
  Effect.gen(function* () {
    const log = vi.spyOn(console, "log").mockImplementation(() => {})
    const request = Router.dispatch("GET", path, { headers: { "x-request-id": "r-1" } })
    yield* around(request).pipe(
      Effect.provide(Routes),
      Effect.provide(logger),
      Effect.provide(Logger.add(Logger.defaultLogger))
    )
    const lines = log.mock.calls.map(([line]) => String(line).replace(/#\d+/, "#"))
    log.mockRestore()
    return lines
  })

it.effect("a request's line has what Effect's own loggers would write", () =>
  Effect.gen(function* () {
    const surroundings: ReadonlyArray<Around> = [
      Function.identity,
      Effect.annotateLogs({ tenant: 'a "b"\n=\u2028é\ud800', empty: "", n: 1.5, status: "shadowed" }),
      Effect.annotateLogs({ "odd name": "x" }),
      Effect.annotateLogs({ object: { a: 1 }, nan: Number.NaN }),
      Effect.withLogSpan("span")
    ]
    const formats = [
      ["json", Logger.jsonLogger, (line: string) => JSON.parse(line)],
      ["text", Logger.logfmtLogger, (line: string) => line.split(" ").sort()]
    ] as const
    for (const [LOG_FORMAT, general, read] of formats) {
      const effects = Logger.replace(Logger.defaultLogger, Logger.withConsoleLog(general))
      for (const around of surroundings) {
        for (const path of ["/a", '/"a\\=b"']) {
          const ours = yield* printed(settings({ LOG_FORMAT }), path, around)
          expect(ours).toHaveLength(1)
          expect(ours.map(read)).toEqual((yield* printed(effects, path, around)).map(read))
        }
      }
    }
  })
)

it.effect("the line obeys the level, and reaches a logger that the app adds", () =>
  Effect.gen(function* () {
    expect(yield* printed(settings({ LOG_LEVEL: "warning" }), "/a", Function.identity)).toEqual([])
    expect(yield* printed(settings({ LOG_FORMAT: "none" }), "/a", Function.identity)).toEqual([])
    const own: Array<string> = []
    const added = Logger.add(Logger.map(Logger.logfmtLogger, (line) => own.push(line)))
    expect(yield* printed(Layer.provideMerge(added, settings({})), "/a", Function.identity)).toHaveLength(1)
    expect(own).toEqual([expect.stringMatching(/message="GET \/a 200".* requestId=r-1/)])
  })
)

it.scopedLive.each(["exit", "crash", "log", "idle"])("waiting lines are written in order on %s", (ending) =>
  Effect.gen(function* () {
    const env = { DATABASE_URL: "sqlite::memory:", LOG_FORMAT: "text" }
    const app = yield* startProcess("test/router/fixtures/logging.ts", { env, args: [ending] })
    yield* ending === "idle" ? app.printed(/GET \/b/) : app.exited
    expect(app.output().match(/GET \/\w 200|message=last/g)).toEqual([
      "GET /a 200",
      "GET /b 200",
      ...(ending === "log" ? ["message=last"] : [])
    ])
  })
)
