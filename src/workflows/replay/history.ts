import type { Settings } from "../settings.js"
import type { StepId } from "../store/format.js"
import { keyOf, type StoredStep } from "../store/steps.js"

export const describe = ({ kind, name }: StepId): string =>
  kind === "child" || kind === "start" ? `child run ${name}` : `${kind} "${name}"`

const sizeOf = (step: StoredStep | undefined): number =>
  Buffer.byteLength(step?.ending?.value ?? "") + (step?.ending?.error?.length ?? 0)

/** The steps that a run has stored, and what one replay has done with them. */
export class History {
  private readonly steps = new Map<string, StoredStep>()
  private readonly taken = new Set<string>()
  private readonly failures: Array<StepId> = []
  private handled = 0
  private bytes = 0
  /** How many signals and children are known to have ended. */
  arrivals = 0

  constructor(private readonly settings: Settings) {}

  get(id: StepId): StoredStep | undefined {
    return this.steps.get(keyOf(id))
  }

  /** A step that has ended stays so, whichever of a read and a write comes back first. */
  add(step: StoredStep): void {
    if (this.get(step)?.ending !== undefined) return
    this.steps.set(keyOf(step), step)
    this.bytes += sizeOf(step)
    if (step.ending !== undefined && (step.kind === "signal" || step.kind === "child")) this.arrivals++
  }

  /**
   * Throws for a name that the run has used already. A replay does not enter an activity or a race that has ended, so
   * the names in those are known by where they were stored.
   */
  claimName(id: StepId, inside: string | null): void {
    const stored = this.get(id)
    if (this.taken.has(keyOf(id)) || (stored !== undefined && stored.inside !== inside)) {
      throw new Error(
        `The ${describe(id)} is used twice in one run. Give each use a name of its own, such as one with the ` +
          "loop's index in it. To try an activity again, use Activity.retry."
      )
    }
    this.taken.add(keyOf(id))
  }

  /** Throws if the run has no room for another step. */
  checkRoom(id: StepId): void {
    const { maxSteps, maxRunSize } = this.settings
    const excess =
      this.steps.size >= maxSteps
        ? `has ${maxSteps} steps (WORKFLOW_MAX_STEPS)`
        : this.bytes > maxRunSize && `holds over ${maxRunSize} bytes (WORKFLOW_MAX_RUN_SIZE)`
    if (excess) throw new RangeError(`The run has no room for ${describe(id)}: it ${excess}. Go on in another run.`)
  }

  /** Gives the function to call at the step's end. A failure has been handled once a step begun after it succeeds. */
  begin(id: StepId): (succeeded: boolean) => void {
    const before = this.failures.length
    return (succeeded) => {
      if (succeeded) this.handled = Math.max(this.handled, before)
      else this.failures.push(id)
    }
  }

  get unhandledFailures(): ReadonlyArray<StepId> {
    return this.failures.slice(this.handled)
  }
}
