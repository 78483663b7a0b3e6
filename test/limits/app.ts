// An app on default limits whose routes use each part at a size that the path gives. `/memory` needs --expose-gc.
import { getHeapSpaceStatistics } from "node:v8"
import { Activity, DurableDeferred, Workflow } from "@effect/workflow"
import { Array as Arr, Cause, Effect, Layer, Option, Schema } from "effect"
import {
  App,
  Cache,
  Dashboard,
  Form,
  Job,
  Mail,
  Password,
  Presence,
  Queue,
  Repo,
  Request,
  Response,
  Route,
  Router,
  Session,
  Sse,
  Token
} from "keelson"
import { Workflows } from "keelson/workflows"

/** A flat string that is shared with nothing, as one from a request or a row is. */
const text = (length: number, fill = "x"): string => JSON.parse(`"${fill.repeat(length / fill.length)}"`)

const Size = Schema.optionalWith(Schema.Int, { default: () => 0 })

/** Answers with the result, or with the first line of the error or defect. */
const action = <A, E, R>(path: string, run: (query: { size: number; count: number }) => Effect.Effect<A, E, R>) =>
  Route.post(path, { query: { size: Size, count: Size } }, ({ query }) =>
    Effect.matchCause(
      Effect.suspend(() => run(query)),
      { onSuccess: (value) => String(value ?? "ok"), onFailure: (cause) => String(Cause.squash(cause)).split("\n")[0]! }
    )
  )

const times = <A, E, R>(count: number, each: (index: number) => Effect.Effect<A, E, R>, concurrency = 1) =>
  Effect.forEach(Arr.range(1, count), each, { concurrency, discard: true })

const send = (draft: Partial<Mail.Draft>) =>
  Effect.asVoid(Mail.send({ to: "ada@example.com", subject: "Hi", ...draft }))
let delivered = 0

const mail = Layer.mergeAll(
  Router.routes(
    action("/mail/file", ({ size }) =>
      send({ text: "", attachments: [{ filename: "a", content: Buffer.alloc(size) }] })
    ),
    action("/mail/html", ({ size }) => send({ html: text(size, "<p>a b c d e</p>") })),
    action("/mail/to", ({ count }) => send({ text: "", to: Arr.makeBy(count, (n) => `u${n}@example.com`) })),
    action("/mail/delivered", () => Effect.succeed(delivered))
  ),
  Mail.transport(() => Effect.map(Effect.sleep("20 millis"), () => void delivered++))
)

const Ids = Schema.Struct({ id: Schema.Int, text: Schema.String })
const Keyed = Job.make("Keyed", { payload: Ids, concurrency: { key: ({ id, text }) => id + text } })
const Debounced = Job.make("Debounced", { payload: Ids, debounce: { key: ({ id }) => id, wait: "1 hour" } })
const Reporting = Job.make("Reporting", { payload: Schema.Int })
const Plain = Job.make("Plain", { payload: Schema.String })
let ids = 0

const jobs = Layer.mergeAll(
  Router.routes(
    action("/jobs/keyed", ({ size }) => Effect.asVoid(Queue.push(Keyed, { id: ids++ % 10, text: text(size) }))),
    action("/jobs/debounced", ({ size }) => Effect.asVoid(Queue.push(Debounced, { id: 1, text: text(size) }))),
    action("/jobs/progress", ({ count }) => Effect.asVoid(Queue.push(Reporting, count))),
    action("/jobs/batch", ({ count }) =>
      Effect.asVoid(Queue.batch(Arr.makeBy(count, (id) => Job.call(Keyed, { id, text: "" }, { queue: "idle" }))))
    ),
    action("/jobs/plain", ({ count }) => Effect.asVoid(Queue.pushMany(Plain, Arr.replicate("", count)))),
    action("/jobs/chain", ({ size }) => Effect.asVoid(Queue.chain([Job.call(Plain, ""), Job.call(Plain, text(size))]))),
    action("/jobs/list", () => Effect.map(Queue.list("waiting"), ({ data }) => data.length)),
    action("/jobs/size", () => Queue.size("default")),
    action("/jobs/pause", () => Queue.pause("default")),
    action("/jobs/resume", () => Queue.resume("default"))
  ),
  Queue.handle(Keyed, () => Effect.void),
  Queue.handle(Plain, () => Effect.void),
  Queue.handle(Reporting, (count) => times(count, (n) => Job.progress(n / count)))
)

const Note = (index: number) => DurableDeferred.make(`Note ${index}`, { success: Schema.String })
const idempotencyKey = ({ key }: { key: number }) => String(key)
const Child = Workflow.make({
  name: "Child",
  payload: { key: Schema.Int, size: Schema.Int },
  success: Schema.String,
  idempotencyKey
})
const Steps = Workflow.make({
  name: "Steps",
  payload: { key: Schema.Int, kind: Schema.String, count: Schema.Int, size: Schema.Int },
  idempotencyKey
})
const start = (kind: string) => action(`/workflows/${kind}`, (query) => Steps.execute({ key: ids++, kind, ...query }))
const newestRun = Effect.map(Workflows.list({ workflow: "Steps" }), ({ data }) => data[0]!.id)

const workflows = Layer.mergeAll(
  Router.routes(
    ...["serial", "parallel", "children"].map(start),
    action("/workflows/signal", ({ size }) => {
      const token = DurableDeferred.tokenFromExecutionId(Note(ids), { workflow: Steps, executionId: "expected" })
      return DurableDeferred.succeed(Note(ids++), { token, value: text(size) })
    }),
    action("/workflows/newest", () => newestRun),
    action("/workflows/find", () =>
      Effect.map(Effect.flatMap(newestRun, Workflows.find), (run) => Option.getOrThrow(run).steps.length)
    )
  ),
  Child.toLayer(({ size }) => Effect.sync(() => text(size))),
  Steps.toLayer(({ key, kind, count, size }) => {
    const execute = Effect.map(Effect.yieldNow(), () => text(size))
    const step = (n: number) =>
      kind === "children"
        ? Child.execute({ key: key * 1e6 + n, size })
        : Activity.make({ name: `Step ${n}`, success: Schema.String, execute })
    return times(count, step, kind === "serial" ? 1 : kind === "parallel" ? 50 : count)
  })
)

const Login = Session.make({ data: Schema.String, owner: () => 1 })
const Invite = Token.make("invite", { data: Schema.String, owner: () => 1 })

const accounts = Router.routes(
  action("/sessions/start", ({ size }) => Session.start(Login, text(size))),
  action("/sessions/list", () => Effect.map(Session.list(Login, 1), ({ length }) => length)),
  action("/sessions/end", () => Session.endAll(Login, 1)),
  action("/tokens/issue", ({ size }) =>
    Effect.flatMap(Token.issue(Invite, text(size)), (token) => Effect.map(Token.peek(Invite, token), Option.isSome))
  ),
  action("/tokens/revoke", () => Token.revokeAll(Invite, 1)),
  action("/passwords/hash", ({ size, count }) =>
    Effect.map(
      Effect.partition(Arr.range(1, count), () => Password.hash(text(size)), { concurrency: "unbounded" }),
      ([refused, hashes]) => `${hashes.length} hashed, ${refused.filter((e) => e instanceof Password.Busy).length} busy`
    )
  ),
  Route.post("/join", { body: Form.withConfirmedPassword({}), invalid: () => "invalid" }, () => "ok"),
  Route.post(
    "/order",
    { body: { lines: Schema.Array(Schema.Struct({ qty: Schema.Int })) }, invalid: () => "invalid" },
    ({ body }) => String(body.lines.length)
  ),
  Route.post("/flash", { query: { size: Size } }, ({ query }) =>
    Response.flash(Response.redirect("/flash", { status: 303 }), text(query.size, "é"))
  ),
  Route.get("/flash", () => Effect.map(Request.flash, (flash) => Option.getOrThrow(flash).message))
)

const presence = Router.routes(
  Route.get("/room", { query: { size: Size } }, ({ query }) =>
    Sse.presence("room", { id: ids++, info: text(query.size) })
  ),
  action("/presence/join", ({ size }) => Effect.scoped(Presence.join("room", { id: ids++, info: text(size) }))),
  action("/presence/members", () => Effect.map(Presence.members("room"), ({ length }) => length))
)

const cache = Router.routes(
  action("/cache/put", ({ size }) => Cache.put("value", text(size))),
  action("/cache/transaction", ({ size, count }) =>
    Repo.transaction(times(count, () => Cache.put("value", text(size))))
  )
)

/** The heap without machine code, which grows as functions get hot, and with the buffers and strings outside it. */
const memory = Effect.sync(() => {
  for (let pass = 0; pass < 2; pass++) globalThis.gc?.()
  const { heapUsed, external } = process.memoryUsage()
  const code = getHeapSpaceStatistics().find(({ space_name }) => space_name === "code_space")!
  return heapUsed + external - code.space_used_size
})

/** Opens the pool's connections while the process is idle, since a busy one on a slow machine misses their time limit. */
const connect = times(10, () => Repo.transaction(Effect.delay(Queue.size(), "200 millis")), 10)

App.run(
  App.make(
    Layer.mergeAll(
      mail,
      jobs,
      workflows,
      accounts,
      presence,
      cache,
      Dashboard.routes({ authorize: () => true }),
      Router.routes(
        action("/memory", () => memory),
        action("/connect", () => connect)
      )
    ).pipe(Layer.provideMerge(Layer.merge(Workflows.layer, Presence.layer)))
  )
)
