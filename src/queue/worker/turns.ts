import { maxInteger } from "../../base/checks.js"
import type { QueueState } from "../state.js"
import type { Head } from "../store/survey.js"

/** The queues that one claim takes from, and the lowest priority that it may take. */
export interface Turn {
  readonly queues: ReadonlyArray<string>
  readonly maxRank: number
  readonly unrivalled?: boolean
}

/** Up to this many queues are surveyed before every claim, and served one at a time. */
const fewQueues = 32
/** A survey costs a lookup for each queue, so one of many queues is used for longer. */
const reuseMillisAQueue = 0.05

/** Chosen queues go in the order given. Otherwise the highest priority goes first, and equals take turns. */
export const inOrder = (
  { lastServed }: QueueState,
  chosen: ReadonlyArray<string> | undefined,
  heads: ReadonlyArray<Head>
): Array<Head> => {
  if (chosen === undefined) {
    const served = (queue: string): number => lastServed.get(queue) ?? 0
    return heads.toSorted((a, b) => a.rank - b.rank || served(a.queue) - served(b.queue))
  }
  const places = new Map(chosen.map((queue, index) => [queue, index]))
  const place = (queue: string): number => places.get(queue) ?? 0
  return heads
    .filter(({ queue }) => places.has(queue))
    .sort((a, b) => place(a.queue) - place(b.queue) || a.rank - b.rank)
}

/** The queues that a survey found jobs in, in the order that a worker serves them. */
export class Turns {
  private readonly many: boolean
  private readonly usableUntil: number

  constructor(
    private readonly state: QueueState,
    private readonly chosen: boolean,
    private readonly heads: Array<Head>
  ) {
    this.many = heads.length > fewQueues
    this.usableUntil = this.many ? performance.now() + heads.length * reuseMillisAQueue : 0
  }

  /** Whether another claim can do without a new survey. */
  get reusable(): boolean {
    return this.heads.length > 0 && performance.now() < this.usableUntil
  }

  /** Among many queues, equals share a claim of `count` jobs. A queue with a rate limit has its claims to itself. */
  next(count: number): Turn | undefined {
    const { heads, chosen } = this
    const [first] = heads
    if (first === undefined) return undefined
    const shares = (head: Head | undefined): boolean => head?.rank === first.rank && !this.state.rates.has(head.queue)
    let size = 1
    if (this.many && !chosen && shares(first)) while (size < count && shares(heads[size])) size++
    return {
      queues: heads.slice(0, size).map(({ queue }) => queue),
      maxRank: chosen ? maxInteger : size > 1 ? first.rank : (heads[1]?.rank ?? maxInteger)
    }
  }

  /** Ends the turn that `next` gave. The queues that gave a job go behind their equals, and the others drop out. */
  end({ queues }: Turn, served: ReadonlySet<string>): void {
    const kept = this.heads.splice(0, queues.length).filter(({ queue }) => served.has(queue))
    const behindEquals = this.chosen ? 0 : this.heads.findLastIndex(({ rank }) => rank === kept[0]?.rank) + 1
    this.heads.splice(behindEquals, 0, ...kept)
  }
}
