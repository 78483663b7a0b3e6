import { type Contender, type Measure, timed } from "../harness/measure.js"

/** An engine with one workflow, which passes a number through three stored steps. */
export interface Subject {
  /** Starts a run under a key that is new, and waits for its result. */
  readonly run: (key: string, n: number) => Promise<number>
  readonly close: () => Promise<unknown>
}

export const stepNames = ["first", "second", "third"] as const

/** The callers that each start a run and wait for it. Every engine may advance that many runs at once. */
export const callers = 50

/** `step` is what each step does. The proof is the results, and that no step ran twice. */
const contender =
  (open: (step: (n: number) => number) => Promise<Subject>) =>
  async (scale: number): Promise<Contender> => {
    let steps = 0
    let rounds = 0
    const subject = await open((n) => {
      steps++
      return 2 * n + 1
    })
    const count = 200 * scale
    const work = async () => {
      const results: Array<number> = []
      let next = 0
      steps = 0
      rounds++
      const caller = async () => {
        for (let n = next++; n < count; n = next++) results[n] = await subject.run(`${rounds}-${n}`, n)
      }
      await Promise.all(Array.from({ length: callers }, caller))
      return { results, steps }
    }
    return { round: () => timed(count, work), close: subject.close }
  }

export const workflowMeasure = (
  name: string,
  targets: Readonly<Record<string, number>>,
  subjects: Readonly<Record<string, Parameters<typeof contender>[0]>>
): Measure => ({
  name,
  unit: "three-step workflows/s",
  targets,
  rounds: 5,
  scales: "200 runs",
  contenders: Object.fromEntries(Object.entries(subjects).map(([label, open]) => [label, contender(open)]))
})
