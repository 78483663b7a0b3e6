import type { ChildProcess } from "node:child_process"
import { constants, setPriority } from "node:os"

/** Lowers a process's priority, so that a restart does not wait for its share of the processor. */
export const runInBackground = <Child extends ChildProcess>(child: Child): Child => {
  try {
    if (child.pid !== undefined) setPriority(child.pid, constants.priority.PRIORITY_BELOW_NORMAL)
  } catch {
    // It has ended already, or the system does not allow it.
  }
  return child
}
