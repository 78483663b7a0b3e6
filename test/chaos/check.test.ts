import { expect, it } from "vitest"
import { check } from "./check.js"
import type { History, Report } from "./ledger.js"

const ran = (write: number, job = write * 10, attempt = 1): Report => ({ _tag: "job", write, job, attempt })
const slot = (at: number, taker: string): Report => ({ _tag: "slot", task: "tick", at, taker })
const hearing = (a: Array<number>, b: Array<number>) => ({ heard: new Map(Object.entries({ a, b })) })

/** 2 and 3 overlap, after 1. 4 and 5 roll back. 6 and 7 got no answer, and only 6 committed. 3's job ran twice. */
const sound: History = {
  writes: [
    { id: 1, fate: "commit", sentAt: 1, acknowledgedAt: 2 },
    { id: 2, fate: "commit", sentAt: 3, acknowledgedAt: 6 },
    { id: 3, fate: "commit", sentAt: 4, acknowledgedAt: 5 },
    { id: 4, fate: "rollback", sentAt: 7 },
    { id: 5, fate: "savepoint", sentAt: 8 },
    { id: 6, fate: "commit", sentAt: 9 },
    { id: 7, fate: "commit", sentAt: 10 }
  ],
  rows: [1, 2, 3, 6],
  reports: [ran(1), ran(2), ran(3), ran(3, 30, 2), ran(6), slot(1000, "a"), slot(1000, "a"), slot(2000, "b")],
  ...hearing([1, 3, 2, 6], [1, 3, 2, 6]),
  reads: [
    { atLeast: 1, got: 1 },
    { atLeast: 1, got: 3 }
  ],
  storedJobs: [{ state: "failed", name: "Poison", detail: "9" }],
  runs: [],
  steps: [],
  cachedByRollback: undefined,
  unrecovered: [],
  incidents: []
}

const adding = (report: Report) => ({ reports: [...sound.reports, report] })
const withoutJob = (write: number) => ({
  reports: sound.reports.filter((report) => report._tag !== "job" || report.write !== write)
})

it("accepts a history that keeps every guarantee", () => {
  expect(check(sound)).toEqual([])
})

it.each<[kind: string, detail: string, change: Partial<History>]>([
  ["lost row", "write 2", { rows: [1, 3, 6], ...withoutJob(2), ...hearing([1, 3, 6], [1, 3, 6]) }],
  ["lost job", "write 2", withoutJob(2)],
  ["lost job", "write 6", withoutJob(6)],
  ["lost broadcast", "write 3 at a", hearing([1, 2, 6], [1, 3, 2, 6])],
  ["leftover row", "write 4", { rows: [...sound.rows, 4] }],
  ["leftover job", "write 5", adding(ran(5))],
  ["leftover job", "write 7", adding(ran(7))],
  ["leftover broadcast", "write 4 at b", hearing([1, 3, 2, 6], [1, 3, 2, 4, 6])],
  ["leftover cache entry", "write 4", { cachedByRollback: 4 }],
  ["doubled job", "write 2", adding(ran(2, 21))],
  ["doubled try", "try 1 of job 20", adding(ran(2))],
  ["stuck job", "running Record 8", { storedJobs: [{ state: "running", name: "Record", detail: "8" }] }],
  ["failed healthy job", "Record 8", { storedJobs: [{ state: "failed", name: "Record", detail: "8" }] }],
  ["doubled broadcast", "write 3 at b", hearing([1, 3, 2, 6], [1, 3, 2, 3, 6])],
  ["late broadcast", "write 1 at b", hearing([1, 3, 2, 6], [3, 1, 2, 6])],
  ["listeners disagree", "write 3 at b", hearing([1, 3, 2, 6], [1, 2, 3, 6])],
  ["stale read", "got 1 after write 3", { reads: [{ atLeast: 3, got: 1 }] }],
  ["doubled slot", "tick at 1970-01-01T00:00:02.000Z", adding(slot(2000, "c"))],
  ["no recovery", "worker-1", { unrecovered: ["worker-1"] }],
  ["incident", "web-2 exited", { incidents: ["web-2 exited"] }]
])("finds %s: %s", (kind, detail, change) => {
  expect(check({ ...sound, ...change })).toEqual([{ kind, detail }])
})

/** "+1" is job 1 entering and "-1" is it leaving. A mark after the number stands for its second try. */
const moving = (limit: number, moves: string) => ({
  reports: [
    ...sound.reports,
    ...moves.split(" ").map(
      (move): Report => ({
        _tag: move.startsWith("+") ? "entered" : "left",
        job: Number(move[1]),
        attempt: move.length - 1,
        key: move[1] === "9" ? "other" : "key",
        limit
      })
    )
  ]
})

it.each<[limit: number, moves: string, jobs: Array<string>]>([
  [1, "+1 +9 -1 +2 -2 -9", []],
  [1, "+1 +2 -2 +1' -1 -1'", []],
  [2, "+1 +2 -1 +3 -2 -3", []],
  [1, "+1 +2 -1 -2", ["1,2"]],
  [1, "+1 +1' -1 +2 -2 -1'", ["1,2"]],
  [2, "+1 +2 +3 -1 -2 -3", ["1,2,3"]]
])("judges a key with a limit of %i by the tries that counted: %s", (limit, moves, jobs) => {
  expect(check({ ...sound, ...moving(limit, moves) })).toEqual(
    jobs.map((ids) => ({ kind: "key over its limit", detail: `key in jobs ${ids}` }))
  )
})

const took = (write: number, ...names: Array<string>) => names.map((name) => ({ write, name, drawn: "x" }))
const [failed, succeeded] = [
  { write: 7, state: "failed", detail: "" },
  { write: 37, state: "succeeded", detail: "" }
]
const undone = took(7, "first", "child", "undo")

/** The run of write 7 is planned to fail and be compensated, and that of 37 to succeed. */
const withRuns: History = {
  ...sound,
  writes: [7, 37].map((id) => ({ id, fate: "commit", sentAt: id })),
  rows: [7, 37],
  reports: [ran(7), ran(37)],
  ...hearing([7, 37], [7, 37]),
  runs: [failed, succeeded],
  steps: [...undone, ...took(37, "first", "child", "last")]
}

it("accepts runs that have ended as planned", () => {
  expect(check(withRuns)).toEqual([])
})

it.each<[kind: string, detail: string, change: Partial<History>]>([
  ["lost run", "write 37", { runs: [failed], steps: undone }],
  ["leftover run", "write 67", { runs: [failed, succeeded, { write: 67, state: "running", detail: "" }] }],
  ["stuck run", "write 37 is waiting", { runs: [failed, { ...succeeded, state: "waiting" }], steps: undone }],
  ["wrong ending", "write 37 is failed Oops", { runs: [failed, { write: 37, state: "failed", detail: "Oops" }] }],
  ["doubled step", "child of write 37", { steps: [...withRuns.steps, ...took(37, "child")] }],
  ["leftover step", "undo of write 37", { steps: [...withRuns.steps, ...took(37, "undo")] }],
  ["lost step", "child of write 37", { steps: [...undone, ...took(37, "first", "last")] }],
  [
    "finished activity ran again",
    "write 37",
    { steps: [...undone, ...took(37, "first", "child"), { write: 37, name: "last", drawn: "y" }] }
  ]
])("finds %s: %s", (kind, detail, change) => {
  expect(check({ ...withRuns, ...change })).toEqual([{ kind, detail }])
})
