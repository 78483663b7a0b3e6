import { type History, poison } from "./ledger.js"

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
  [allOrNothing, oneJobEach, everyJobEnds, onceAndInOrder, freshCache, slotsOnce, recovered]
    .flatMap((rule) => [...rule(history)])
    .map(([kind, detail]) => ({ kind, detail }))
