/** What a write is told to do: commit, roll its transaction back, or roll back a savepoint and then commit. */
export type Fate = "commit" | "rollback" | "savepoint"

/** `sentAt` and `acknowledgedAt` are places in the ledger's own order of events, so no clock is trusted. */
export interface Write {
  readonly id: number
  readonly fate: Fate
  readonly sentAt: number
  acknowledgedAt?: number
}

/** A read through the cache of a writer's newest row, which had reached `atLeast` before the read was sent. */
export interface Read {
  readonly atLeast: number
  readonly got: number
}

export interface Key {
  readonly key: string
  readonly limit: number
}

/** The concurrency key of a write's job, if it has one. */
export const keyOf = (write: number): Key | undefined => {
  const number = Math.floor(write / 30) % 4
  return write % 30 === 6 ? { key: `key ${number}`, limit: 1 + (number % 2) } : undefined
}

/** How the workflow that a write starts is to end, if it starts one, and the transactional steps that it takes. */
export const flowOf = (write: number) => {
  if (write % 30 !== 7) return undefined
  return write % 90 === 7
    ? ({ state: "failed", steps: ["first", "child", "undo"] } as const)
    : ({ state: "succeeded", steps: ["first", "child", "last"] } as const)
}

/** The row that a transactional step writes. `drawn` is the random result of an activity at the start of its run. */
export interface StepRow {
  readonly write: number
  readonly name: string
  readonly drawn: string
}

/** What the app appends to a file, outside the database. Unless it is `entered`, it is the last act of its handler. */
export type Report =
  | { readonly _tag: "job"; readonly write: number; readonly job: number; readonly attempt: number }
  | { readonly _tag: "slot"; readonly task: string; readonly at: number; readonly taker: string }
  | ({ readonly _tag: "entered" | "left"; readonly job: number; readonly attempt: number } & Key)
  | { readonly _tag: "alive"; readonly process: string; readonly at: number }

/** What the clients and the supervisor saw, as it happened. */
export class Ledger {
  readonly writes: Array<Write> = []
  readonly reads: Array<Read> = []
  /** The writes whose broadcasts each listener received, in order. */
  readonly heard = new Map<string, Array<number>>()
  /** What should never happen, whatever the faults: a process that ends by itself, a 500, a reset stream. */
  readonly incidents: Array<string> = []
  readonly faults = { kills: 0, pauses: 0, cuts: 0, silences: 0, switchovers: 0, poisonings: 0 }
  acknowledged = 0
  private moment = 0

  /** Moves when a fault begins that can keep a process from reaching Redis. */
  get disruptions(): number {
    const { pauses, cuts, silences, switchovers } = this.faults
    return pauses + cuts + silences + switchovers
  }

  send(fate: Fate): Write {
    const write = { id: this.writes.length + 1, fate, sentAt: ++this.moment }
    this.writes.push(write)
    return write
  }

  acknowledge(write: Write): void {
    write.acknowledgedAt = ++this.moment
    this.acknowledged++
  }
}

/** The job that ends its process, and the code that the process ends with. */
export const poison = { name: "Poison", exitCode: 99 } as const

/** The schedule that the two versions of the app define differently. */
export const disputedSchedule = "disputed"

/** What was left once the faults had stopped and the system had had time to recover. */
export interface Remains {
  readonly rows: ReadonlyArray<number>
  readonly reports: ReadonlyArray<Report>
  /** The jobs that are still stored, in any state. */
  readonly storedJobs: ReadonlyArray<{ readonly state: string; readonly name: string; readonly detail: string }>
  /** The runs that writes have started, without their children. */
  readonly runs: ReadonlyArray<{ readonly write: number; readonly state: string; readonly detail: string }>
  readonly steps: ReadonlyArray<StepRow>
  /** The write whose value the cache holds under the key that only rolled-back writes put. */
  readonly cachedByRollback: number | undefined
  /** The processes and schedules that did no work after the last fault. */
  readonly unrecovered: ReadonlyArray<string>
}

export type History = Remains & Readonly<Pick<Ledger, "writes" | "reads" | "heard" | "incidents">>
