import { setTimeout as sleep } from "node:timers/promises"
import { type Contender, liveHeap, type Measure, percentile, timed } from "../harness/measure.js"

/** A queue library with one kind of job, whose payload is `{ n }`. */
export interface Subject {
  readonly push: (n: number) => Promise<unknown>
  readonly pushMany: (numbers: ReadonlyArray<number>) => Promise<unknown>
  /**
   * Starts a worker, and gives what stops it once the jobs that it has run are recorded as done. Only Keelson is ever
   * given more jobs than `maxJobs`.
   */
  readonly work: (handler: (n: number) => void, maxJobs?: number) => Promise<() => Promise<unknown>>
  readonly unfinished: () => Promise<number>
  readonly close: () => Promise<unknown>
}

const range = (count: number, from = 0): ReadonlyArray<number> => Array.from({ length: count }, (_, n) => from + n)

/** Works until `count` jobs have run. The proof is that as many different ones ran, and how many are left. */
const drain = async (subject: Subject, count: number, halfway = (): void => {}): Promise<unknown> => {
  const runs: Array<number> = []
  let finish = (): void => {}
  const finished = new Promise<void>((resolve) => {
    finish = resolve
  })
  const stop = await subject.work((n) => {
    if (runs.push(n) === count) finish()
    if (runs.length === count / 2) halfway()
  }, count)
  await finished
  await stop()
  return { ran: runs.length, different: new Set(runs).size, unfinished: await subject.unfinished() }
}

/** A round fills the backlog up, and runs 20,000 jobs of it. At the usual size that is all of them. */
const draining = (subject: Subject, scale: number): Contender["round"] => {
  const count = 20_000
  const backlog = count * scale
  let pushed = 0
  let bytesAJob: number | undefined
  return async () => {
    const missing = pushed === 0 ? backlog : count
    await subject.pushMany(range(missing, pushed))
    pushed += missing
    // A full collection would spoil a timed round, so memory is read in the first, which is the warm-up.
    const before = bytesAJob === undefined ? liveHeap() : 0
    const round = await timed(count, () =>
      drain(subject, count, () => {
        bytesAJob ??= Math.max(0, liveHeap() - before) / backlog
      })
    )
    return { ...round, extra: { "heap bytes a job": bytesAJob ?? Number.NaN } }
  }
}

const pushing = (subject: Subject): Contender["round"] => {
  const count = 1000
  return async () => {
    const { rate } = await timed(count, async () => {
      for (const n of range(count)) await subject.push(n)
    })
    return { rate, proof: await drain(subject, count) }
  }
}

const waking = (subject: Subject): Contender["round"] => {
  const count = 30
  return async () => {
    let started = (_: number): void => {}
    const stop = await subject.work((n) => started(n))
    const order: Array<number> = []
    const millis: Array<number> = []
    for (const n of range(count)) {
      await sleep(10)
      const start = performance.now()
      const run = new Promise<void>((resolve) => {
        started = (n) => {
          millis.push(performance.now() - start)
          order.push(n)
          resolve()
        }
      })
      await Promise.all([subject.push(n), run])
    }
    await stop()
    const median = percentile(millis, 0.5)
    return { rate: 1000 / median, proof: order, extra: { "median ms": median, "slowest ms": Math.max(...millis) } }
  }
}

export const queueMeasures = (
  name: string,
  targets: Partial<Record<"drain" | "push" | "latency", Readonly<Record<string, number>>>>,
  subjects: Readonly<Record<string, () => Promise<Subject>>>,
  /** Subjects that poll, whose latency is only their poll interval. */
  polling: ReadonlyArray<string> = []
): ReadonlyArray<Measure> => {
  const contenders = (rounds: typeof draining, except: ReadonlyArray<string> = []): Measure["contenders"] =>
    Object.fromEntries(
      Object.entries(subjects)
        .filter(([label]) => !except.includes(label))
        .map(([label, open]) => [
          label,
          async (scale: number) => {
            const subject = await open()
            return { round: rounds(subject, scale), close: subject.close }
          }
        ])
    )
  const { drain = {}, push = {}, latency = {} } = targets
  return [
    {
      name,
      unit: "jobs/s",
      targets: drain,
      rounds: 5,
      scales: "a backlog of 20,000 jobs",
      contenders: contenders(draining)
    },
    { name: `${name}-push`, unit: "pushes/s, one after another", targets: push, contenders: contenders(pushing) },
    {
      name: `${name}-latency`,
      unit: "1/s from push to start",
      targets: latency,
      contenders: contenders(waking, polling)
    }
  ]
}

/** Keelson with 1,000 concurrency keys that each have a limit of 1, against itself with none. */
export const keyedMeasure = (name: string, open: (keys?: number) => Promise<Subject>): Measure => {
  const withKeys = (keys?: number) => async (scale: number) => {
    const subject = await open(keys)
    return { round: draining(subject, scale), close: subject.close }
  }
  return {
    name,
    unit: "jobs/s",
    targets: { "without keys": 0.5 },
    rounds: 5,
    scales: "a backlog of 20,000 jobs",
    contenders: { keelson: withKeys(1000), "without keys": withKeys() }
  }
}
