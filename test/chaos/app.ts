// The app under test: node app.mjs NAME REPORTS, where NAME is a role and a number, such as worker-2.
// Those with the number 2 are a newer version, as in the middle of a deploy.
import { randomUUID } from "node:crypto"
import { appendFileSync } from "node:fs"
import { Data, Effect, Layer, Option, Schema } from "effect"
import {
  App,
  Broadcaster,
  Cache,
  Job,
  Migration,
  Model,
  Queue,
  Repo,
  Response,
  Route,
  Router,
  Scheduler,
  Sse,
  Table
} from "keelson"
import { Workflows } from "keelson/workflows"
import { CreateSteps, Flows, startFlow } from "./flows.js"
import { disputedSchedule, type Key, keyOf, poison, type Report } from "./ledger.js"

const [name = "", reports = ""] = process.argv.slice(2)
const role = Schema.decodeUnknownSync(Schema.Literal("web", "worker", "scheduler"))(name.split("-")[0])
const isNewer = name.endsWith("-2")

const report = (fact: Report) => Effect.sync(() => appendFileSync(reports, `${JSON.stringify(fact)}\n`))
const alive = Effect.suspend(() => report({ _tag: "alive", process: name, at: Date.now() }))

const Write = Model.make("Write", { number: Schema.Int, writer: Schema.Int }, { fillable: ["number", "writer"] })

const CreateWrites = Migration.make("create_writes", {
  up: Table.create("writes", (t) => [
    t.id(),
    t.integer("number"),
    t.integer("writer"),
    t.timestamps(),
    t.index(["writer", "number"])
  ])
})

/** Enough tries for the kills that a job meets by chance, and too few for it to be blamed for others. */
const patient = { tries: 10, backoff: "100 millis" } as const
/** The older version cannot read a payload that is text, and does not know RecordAnew at all. */
const Record = Job.make("Record", {
  payload: (isNewer ? Schema.Union(Schema.Int, Schema.String) : Schema.Int) as Schema.Schema<number | string>,
  ...patient
})
const RecordAnew = Job.make("RecordAnew", { payload: Schema.Int, ...patient })
const keyedWith = (limit: number) =>
  Job.make(`Keyed ${limit}`, {
    payload: Schema.Struct({ write: Schema.NullOr(Schema.Int), key: Schema.String, limit: Schema.Int }),
    concurrency: { key: ({ key }) => key, limit },
    ...patient
  })
const [Alone, InPairs] = [keyedWith(1), keyedWith(2)]
const Poison = Job.make(poison.name, { tries: 2, backoff: "100 millis" })
const Step = Job.make("Step", patient)
const Tick = Job.make("Tick", { payload: Schema.Int, ...patient })
const Probe = Job.make("Probe", patient)

/** Some are delayed, and some are pushed by a worker, as the end of a chain or the follow-up of a batch. */
const pushRecord = (id: number) => {
  const [step, last] = [Job.call(Step), Job.call(Record, id)]
  const key = keyOf(id)
  if (key !== undefined) {
    // It comes with two rivals, so that the key is contended however slow the writes are.
    return Queue.pushMany(
      key.limit === 1 ? Alone : InPairs,
      [null, null, id].map((write) => ({ write, ...key }))
    )
  }
  if (isNewer && id % 30 === 4) return Queue.push(RecordAnew, id)
  if (isNewer && id % 30 === 5) return Queue.push(Record, String(id))
  if (id % 30 === 1) return Queue.chain([step, last])
  if (id % 30 === 2) return Queue.batch([step, step], { followUp: last })
  return id % 30 === 3 ? Queue.later(Record, id, "500 millis") : Queue.push(Record, id)
}

/** One job at a time takes longer than a lease, so that every kill and pause of a worker meets a running job. */
const dawdle = Effect.unsafeMakeSemaphore(1).withPermitsIfAvailable(1)(Effect.sleep("1500 millis"))

const record = (payload: number | string, { id, attempt }: { readonly id: number; readonly attempt: number }) =>
  Effect.gen(function* () {
    const write = Number(payload)
    if (write % 97 === 0 && attempt === 1) return yield* Effect.fail("A planned failure")
    yield* dawdle
    yield* report({ _tag: "job", write, job: id, attempt })
  })

const keyed = ({ write, ...key }: Key & { readonly write: number | null }, { id: job, attempt }: Job.Run) =>
  Effect.gen(function* () {
    yield* report({ _tag: "entered", job, attempt, ...key })
    yield* Effect.sleep("20 millis")
    yield* report({ _tag: "left", job, attempt, ...key })
    if (write !== null) yield* report({ _tag: "job", write, job, attempt })
  })

const Handlers = Layer.mergeAll(
  Queue.handle(Alone, keyed),
  Queue.handle(InPairs, keyed),
  Queue.handle(Record, record),
  isNewer ? Queue.handle(RecordAnew, record) : Layer.empty,
  Queue.handle(Poison, () => Effect.sync(() => process.exit(poison.exitCode))),
  Queue.handle(Step, () => Effect.void),
  Queue.handle(Tick, (at, { id }) => report({ _tag: "slot", task: "job", at, taker: `job ${id}` })),
  Queue.handle(Probe, () => alive)
)

const Tasks = Layer.mergeAll(
  Scheduler.cron("effect", "* * * * * *", ({ at }) =>
    report({ _tag: "slot", task: "effect", at: at.getTime(), taker: randomUUID() })
  ),
  Scheduler.every("job", "700 millis", ({ at }) => Job.call(Tick, at.getTime())),
  Scheduler.every(disputedSchedule, isNewer ? "3 seconds" : "2 seconds", () =>
    report({ _tag: "alive", process: disputedSchedule, at: Date.now() })
  ),
  role === "scheduler" ? Scheduler.every(name, "1 second", alive) : Layer.empty
)

const NewWrite = Schema.Struct({
  id: Schema.Int,
  writer: Schema.Int,
  fate: Schema.Literal("commit", "rollback", "savepoint")
})

class Undone extends Data.TaggedError("Undone") {}

const write = ({ id, writer, fate }: typeof NewWrite.Type) =>
  Repo.transaction(
    Effect.gen(function* () {
      yield* Repo.create(Write, { number: id, writer })
      yield* pushRecord(id)
      yield* startFlow(id)
      yield* Cache.forget(`newest:${writer}`)
      yield* Broadcaster.to("writes", "Written", { id })
      if (fate !== "commit") yield* Effect.zipRight(Cache.put("rolled-back", id), new Undone())
    })
  )

const newestOf = (writer: number) =>
  Effect.map(
    Repo.first(Write.query.where("writer", writer).orderBy("number", "desc")),
    Option.match({ onNone: () => 0, onSome: ({ number }) => number })
  )

const Routes = Router.routes(
  Route.post("/writes", { body: NewWrite }, ({ body }) => {
    const undone = (status: number) =>
      write(body).pipe(
        Effect.as(Response.empty({ status: 201 })),
        Effect.catchTag("Undone", () => Effect.succeed(Response.empty({ status })))
      )
    return body.fate === "savepoint" ? Repo.transaction(undone(201)) : undone(409)
  }),
  Route.get("/writers/{writer}", { params: { writer: Schema.NumberFromString } }, ({ params: { writer } }) =>
    Effect.all({ newest: Cache.remember(`newest:${writer}`, newestOf(writer)) })
  ),
  Route.get("/events", () => Sse.channel("writes")),
  Route.post("/poison", () => Queue.push(Poison)),
  Route.post("/probes/{queue}", ({ params: { queue } }) => Queue.push(Probe, undefined, { queue }))
)

// Its input ends when the supervisor has gone, however that went.
process.stdin.on("end", () => process.exit(1)).resume()

const Registered = Layer.provide(Layer.mergeAll(Routes, Handlers, Tasks, Flows), Workflows.layer)

App.run(Layer.provide(Registered, Migration.layer([CreateWrites, CreateSteps])), { roles: [role] })
