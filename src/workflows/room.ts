// The limits on a run as a whole. Steps that run side by side, children and signals all count towards them.
import type { Settings } from "./settings.js"
import type { Ending, StepId } from "./store/format.js"

export const describe = ({ kind, name }: StepId): string =>
  kind === "child" || kind === "start" ? `child run ${name}` : `${kind} "${name}"`

export const sizeOf = (ending: Ending | undefined): number =>
  Buffer.byteLength(ending?.value ?? "") + (ending?.error?.length ?? 0)

/** A run has room for such an ending even when it is full, since all of them together can only double its size. */
export const isSmall = ({ maxRunSize, maxSteps }: Settings, ending: Ending | undefined): boolean =>
  sizeOf(ending) <= maxRunSize / maxSteps

const noRoom = (id: StepId, excess: string): RangeError =>
  new RangeError(`The run has no room for ${describe(id)}: it ${excess}. Go on in another run.`)

export const tooManySteps = ({ maxSteps }: Settings, id: StepId): RangeError =>
  noRoom(id, `has ${maxSteps} steps (WORKFLOW_MAX_STEPS)`)

export const tooManyBytes = ({ maxRunSize }: Settings, id: StepId): RangeError =>
  noRoom(id, `holds over ${maxRunSize} bytes (WORKFLOW_MAX_RUN_SIZE)`)
