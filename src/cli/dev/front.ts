import type { IncomingMessage, RequestListener, ServerResponse } from "node:http"
import { formatReport } from "../../app/internal.js"
import type { PlainPage } from "../../router/internal.js"
import { mailPage } from "./mailPages.js"
import type { Failure } from "./messages.js"
import { errorPage, paths } from "./pages.js"
import { forward } from "./proxy.js"
import type { Run, Supervisor } from "./supervisor.js"

const maxHeld = 1000
const maxHoldMillis = 60_000

/** Source and mail are for this machine's own browser. The name counts too, because any site can point its own here. */
const isLocal = ({ socket, headers }: IncomingMessage): boolean =>
  /^(::1$|(::ffff:)?127\.)/.test(socket.remoteAddress ?? "") &&
  /^(([\w-]+\.)*localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i.test(headers.host ?? "") &&
  headers["x-forwarded-for"] === undefined &&
  headers.forwarded === undefined

const wantsPage = (request: IncomingMessage): boolean =>
  isLocal(request) && (request.headers.accept ?? "").includes("text/html")

const sendText = (response: ServerResponse, status: number, text: string): void =>
  void response
    .writeHead(status, { "content-type": "text/plain; charset=utf-8", "cache-control": "no-store" })
    .end(text)

const sendPage = (response: ServerResponse, status: number, { headers, markup }: PlainPage): void =>
  void response.writeHead(status, { ...headers, "cache-control": "no-store" }).end(markup)

/** Answers the requests that come to `keelson dev`: it holds them during a restart, and shows what went wrong. */
export const front = (supervisor: Supervisor): RequestListener => {
  const answerOwn = async (request: IncomingMessage, response: ServerResponse, path: string): Promise<void> => {
    const { method, headers } = request
    if (path === paths.generation) return sendText(response, 200, String(supervisor.generation))
    if (path === paths.migrate && method === "POST" && headers.origin === `http://${headers.host}`) {
      supervisor.restart({ migrate: true })
      return sendText(response, 202, "Migrating.")
    }
    const page = path.startsWith(paths.mail) ? await mailPage(path.slice(paths.mail.length + 1)) : undefined
    return page === undefined ? sendText(response, 404, "Not Found") : sendPage(response, 200, page)
  }

  const pass = (request: IncomingMessage, response: ServerResponse, { app, outcome }: Run): void => {
    const { method = "GET", url = "" } = request
    const show = (status: number, failure: Failure, heading: string): void =>
      sendPage(response, status, errorPage(failure, method, heading, supervisor.generation))
    if (outcome._tag === "listening") {
      forward(request, response, outcome.port, async (status, traceId) => {
        const failure = wantsPage(request) ? await app.explain(traceId) : undefined
        if (failure !== undefined) show(status, failure, `${method} ${url} failed with ${status}.`)
        return failure !== undefined
      })
    } else if (wantsPage(request)) show(500, outcome.failure, "The app is not running. It starts again when you save.")
    else sendText(response, 500, isLocal(request) ? formatReport(outcome.failure.report) : "The app is not running.")
  }

  const hold = (request: IncomingMessage, response: ServerResponse): void => {
    const timer = setTimeout(() => {
      leave()
      sendText(response, 503, `The app has not started after ${maxHoldMillis / 1000} seconds.`)
    }, maxHoldMillis)
    const leave = supervisor.whenSettled((run) => {
      clearTimeout(timer)
      pass(request, response, run)
    })
    response.on("close", () => {
      clearTimeout(timer)
      leave()
    })
  }

  return (request, response) => {
    const [path = ""] = (request.url ?? "").split("?")
    if (path.startsWith("/__keelson/") && isLocal(request)) {
      answerOwn(request, response, path).catch((error: Error) => sendText(response, 500, error.message))
    } else if (supervisor.held >= maxHeld)
      sendText(response, 503, `${maxHeld} requests are waiting for the app already.`)
    else hold(request, response)
  }
}
