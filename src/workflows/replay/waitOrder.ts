import type { Wait } from "./branches.js"
import type { Replay } from "./replay.js"
import { endOf } from "./waits.js"

export interface End {
  readonly wait: Wait
  readonly at: number
}

/**
 * Makes the function that gives the wait that ended first, or will. Of two that end together, it is the one that began
 * first. The order is kept between calls, since a run may have thousands of waits and asks once for each. Only a signal
 * or a child that arrives can change it.
 */
export const waitOrder = (replay: Replay): (() => End | undefined) => {
  const { branches, history } = replay
  let line: Array<End> = []
  let arrivals: number | undefined

  const add = (waits: ReadonlyArray<Wait>): void => {
    const ends = waits.map((wait) => ({ wait, at: endOf(replay, wait.step) ?? Infinity }))
    for (const end of ends.filter(({ at }) => at < Infinity).sort((a, b) => a.at - b.at)) {
      line.splice(line.findLastIndex(({ at }) => at <= end.at) + 1, 0, end)
    }
  }

  return () => {
    const begun = branches.newWaits.splice(0)
    if (arrivals === history.arrivals) add(begun)
    else {
      arrivals = history.arrivals
      line = []
      add([...branches.waits])
    }
    while (line[0] !== undefined && !branches.waits.has(line[0].wait)) line.shift()
    return line[0]
  }
}
