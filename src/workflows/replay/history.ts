import { describe, isSmall, sizeOf, tooManyBytes, tooManySteps } from "../room.js"
import type { Settings } from "../settings.js"
import type { Ending, StepId } from "../store/format.js"
import { keyOf, type StoredStep } from "../store/steps.js"

/** The steps that a run has stored, and what one replay has done with them. */
export class History {
  private readonly steps = new Map<string, StoredStep>()
  /** Of the stored steps, and of those that are under way. */
  private readonly sizes = new Map<string, number>()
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
    this.count(step, sizeOf(step.ending))
    if (step.ending !== undefined && (step.kind === "signal" || step.kind === "child")) this.arrivals++
  }

  private count(id: StepId, size: number): void {
    this.bytes += size - (this.sizes.get(keyOf(id)) ?? 0)
    this.sizes.set(keyOf(id), size)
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

  /** Counts a step from its start, and throws if the run has no room for it. */
  makeRoom(id: StepId): void {
    if (this.sizes.has(keyOf(id))) return
    if (this.sizes.size >= this.settings.maxSteps) throw tooManySteps(this.settings, id)
    if (this.bytes > this.settings.maxRunSize) throw tooManyBytes(this.settings, id)
    this.count(id, 0)
  }

  /** Counts an ending before it is written, and throws if other steps have filled the run since this one began. */
  makeRoomForEnding(id: StepId, ending: Ending): void {
    this.count(id, 0)
    if (this.bytes > this.settings.maxRunSize && !isSmall(this.settings, ending)) throw tooManyBytes(this.settings, id)
    this.count(id, sizeOf(ending))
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
