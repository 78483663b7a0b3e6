import { flowOf, type History, poison } from "./ledger.js"

export interface Violation {
  readonly kind: string
  readonly detail: string
}

type Rule = (history: History) => Iterable<readonly [kind: string, detail: string]>

function* repeats<A>(values: Iterable<A>): Iterable<A> {
  const seen = new Set<A>()
  for (const value of values) {
    if (seen.has(value)) yield value
    seen.add(value)
  }
}

const jobsOf = ({ reports }: History) => reports.filter((report) => report._tag === "job")

/** A write that got no answer may have committed or not, but as a whole: its row decides what else there must be. */
const allOrNothing: Rule = function* (history) {
  const rows = new Set(history.rows)
  const traces = [
    { what: "job", where: "", ids: new Set(jobsOf(history).map(({ write }) => write)) },
    ...Array.from(history.heard, ([name, ids]) => ({ what: "broadcast", where: ` at ${name}`, ids: new Set(ids) }))
  ]
  const mayCommit = new Set(history.writes.filter(({ fate }) => fate === "commit").map(({ id }) => id))
  for (const { id, acknowledgedAt } of history.writes) {
    if (acknowledgedAt !== undefined && !rows.has(id)) yield ["lost row", `write ${id}`]
  }
  for (const id of rows) if (!mayCommit.has(id)) yield ["leftover row", `write ${id}`]
  for (const { what, where, ids } of traces) {
    for (const id of rows) if (mayCommit.has(id) && !ids.has(id)) yield [`lost ${what}`, `write ${id}${where}`]
    for (const id of ids) if (!(mayCommit.has(id) && rows.has(id))) yield [`leftover ${what}`, `write ${id}${where}`]
  }
}

/** A job may run again, but only as another try, and a chain's step or a batch's follow-up is pushed once. */
const oneJobEach: Rule = function* (history) {
  const runs = jobsOf(history)
  for (const run of repeats(runs.map(({ job, attempt }) => `try ${attempt} of job ${job}`))) yield ["doubled try", run]
  const writeOfJob = new Map(runs.map(({ job, write }) => [job, write]))
  for (const write of repeats(writeOfJob.values())) yield ["doubled job", `write ${write}`]
}

/** Only a poison job may end as failed, whatever ran beside it and whichever version of the app met it first. */
const everyJobEnds: Rule = function* ({ storedJobs }) {
  for (const { state, name, detail } of storedJobs) {
    if (state !== "failed") yield ["stuck job", `${state} ${name} ${detail}`]
    else if (name !== poison.name) yield ["failed healthy job", `${name} ${detail}`]
  }
}

/**
 * A job's last try is the one whose outcome counted, so it held its lease from start to end. An earlier one may have
 * been paused past its lease. All processes append to one file, whose order is therefore that of the events.
 */
const keysWithinLimits: Rule = function* ({ reports }) {
  const moves = reports.filter((report) => "key" in report)
  const lastTry = new Map<number, number>()
  for (const { job, attempt } of moves) lastTry.set(job, Math.max(attempt, lastTry.get(job) ?? 0))
  const inside = new Map<string, Set<number>>()
  for (const move of moves) {
    if (move.attempt !== lastTry.get(move.job)) continue
    const jobs = inside.get(move.key) ?? new Set()
    inside.set(move.key, jobs)
    if (move._tag === "left") jobs.delete(move.job)
    else if (jobs.add(move.job).size > move.limit) yield ["key over its limit", `${move.key} in jobs ${[...jobs]}`]
  }
}

const everyRunEnds: Rule = function* ({ rows, runs }) {
  const committed = new Set(rows)
  const started = new Set(runs.map(({ write }) => write))
  for (const write of committed) if (flowOf(write) && !started.has(write)) yield ["lost run", `write ${write}`]
  for (const { write, state, detail } of runs) {
    const run = `write ${write} is ${state} ${detail}`.trim()
    if (!committed.has(write)) yield ["leftover run", `write ${write}`]
    else if (["running", "waiting", "suspended"].includes(state)) yield ["stuck run", run]
    else if (state !== flowOf(write)?.state) yield ["wrong ending", run]
  }
}

/** Each transactional step of a run that has ended as planned happened once, and saw the same result of an activity. */
const stepsOnce: Rule = function* ({ runs, steps }) {
  const label = (write: number, name: string) => `${name} of write ${write}`
  const taken = steps.map(({ write, name }) => label(write, name))
  const planned = (write: number) => flowOf(write)?.steps.map((name) => label(write, name)) ?? []
  const [seen, allowed] = [new Set(taken), new Set(runs.flatMap(({ write }) => planned(write)))]
  for (const step of repeats(taken)) yield ["doubled step", step]
  for (const step of seen) if (!allowed.has(step)) yield ["leftover step", step]
  for (const { write, state } of runs) {
    if (state === flowOf(write)?.state)
      for (const step of planned(write)) if (!seen.has(step)) yield ["lost step", step]
  }
  const draws = new Map(steps.map(({ write, drawn }) => [`${write} ${drawn}`, write]))
  for (const write of repeats(draws.values())) yield ["finished activity ran again", `write ${write}`]
}

/** A write that was acknowledged before another was sent is heard before it, and all listeners agree on the rest. */
const onceAndInOrder: Rule = function* ({ heard, writes }) {
  const byId = new Map(writes.map((write) => [write.id, write]))
  const [first = []] = heard.values()
  const places = new Map(Array.from(new Set(first), (id, place) => [id, place]))
  for (const [name, ids] of heard) {
    for (const id of repeats(ids)) yield ["doubled broadcast", `write ${id} at ${name}`]
    let lastSent = 0
    let lastPlace = 0
    for (const id of new Set(ids)) {
      const { sentAt = 0, acknowledgedAt = Infinity } = byId.get(id) ?? {}
      const place = places.get(id) ?? lastPlace
      if (acknowledgedAt < lastSent) yield ["late broadcast", `write ${id} at ${name}`]
      else if (place < lastPlace) yield ["listeners disagree", `write ${id} at ${name}`]
      lastSent = Math.max(lastSent, sentAt)
      lastPlace = place
    }
  }
}

const freshCache: Rule = function* ({ reads, cachedByRollback }) {
  for (const { atLeast, got } of reads) if (got < atLeast) yield ["stale read", `got ${got} after write ${atLeast}`]
  if (cachedByRollback !== undefined) yield ["leftover cache entry", `write ${cachedByRollback}`]
}

/** A slot's job may run twice like any other, so it is the takers that count. */
const slotsOnce: Rule = function* ({ reports }) {
  const takings = reports.filter((report) => report._tag === "slot")
  const slots = new Map(takings.map(({ taker, task, at }) => [taker, `${task} at ${new Date(at).toISOString()}`]))
  for (const slot of repeats(slots.values())) yield ["doubled slot", slot]
}

const recovered: Rule = function* ({ unrecovered, incidents }) {
  for (const name of unrecovered) yield ["no recovery", name]
  for (const incident of incidents) yield ["incident", incident]
}

export const check = (history: History): ReadonlyArray<Violation> =>
  [
    allOrNothing,
    oneJobEach,
    everyJobEnds,
    keysWithinLimits,
    everyRunEnds,
    stepsOnce,
    onceAndInOrder,
    freshCache,
    slotsOnce,
    recovered
  ]
    .flatMap((rule) => [...rule(history)])
    .map(([kind, detail]) => ({ kind, detail }))
