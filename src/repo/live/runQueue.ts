// Decides when each live query runs. There can be many thousands, so one that waits has no fiber.

/** Why a query is to run, most pressing first: a write to its rows, a new subscriber, or a write that may concern it. */
export const Reason = { written: 0, subscribed: 1, inDoubt: 2 } as const
export type Reason = (typeof Reason)[keyof typeof Reason]

/** Live queries leave the rest of the pool to requests. */
const concurrentRuns = 4
/** On SQLite a run does not yield, so the event loop gets a turn after this long. */
const sliceMillis = 4
const minPauseMillis = 25
const maxPauseMillis = 2000

const pauseAfter = (millis: number): number => Math.min(Math.max(3 * millis, minPauseMillis), maxPauseMillis)

interface Entry {
  reason: Reason | undefined
  isRunning: boolean
  timer: NodeJS.Timeout | undefined
  queuedAt: number
  /** The pause after a run. The longer one counts the wait in line, so that runs in doubt cannot take all the time. */
  restsUntil: number
  restsInDoubtUntil: number
}

export class RunQueue<A> {
  private readonly entries = new Map<A, Entry>()
  /** One for each reason. They take turns, so that none holds up another. */
  private readonly lines = [new Set<A>(), new Set<A>(), new Set<A>()] as const
  private turn = 0
  private running = 0
  private isDue = false

  /** `run` calls `done` when it has ended, however it ends. */
  constructor(private readonly run: (item: A, done: () => void) => void) {}

  request(item: A, reason: Reason): void {
    const entry = this.entries.get(item) ?? {
      reason: undefined,
      isRunning: false,
      timer: undefined,
      queuedAt: 0,
      restsUntil: 0,
      restsInDoubtUntil: 0
    }
    this.entries.set(item, entry)
    if (entry.reason !== undefined && entry.reason <= reason) return
    this.withdraw(item, entry)
    entry.reason = reason
    if (!entry.isRunning) this.schedule(item, entry, reason)
  }

  remove(item: A): void {
    const entry = this.entries.get(item)
    if (entry !== undefined) this.withdraw(item, entry)
    this.entries.delete(item)
  }

  private withdraw(item: A, entry: Entry): void {
    if (entry.reason !== undefined) this.lines[entry.reason].delete(item)
    clearTimeout(entry.timer)
    entry.timer = entry.reason = undefined
  }

  private schedule(item: A, entry: Entry, reason: Reason): void {
    const enter = (): void => {
      entry.timer = undefined
      entry.queuedAt = performance.now()
      this.lines[reason].add(item)
      this.wake()
    }
    const wait = (reason === Reason.inDoubt ? entry.restsInDoubtUntil : entry.restsUntil) - performance.now()
    if (wait > 0) entry.timer = setTimeout(enter, wait)
    else enter()
  }

  private wake(): void {
    if (this.isDue || this.lines.every(({ size }) => size === 0)) return
    this.isDue = true
    setImmediate(() => this.work())
  }

  private work(): void {
    const end = performance.now() + sliceMillis
    let isEmpty = false
    while (!isEmpty && this.running < concurrentRuns && performance.now() < end) {
      const item = this.next()
      if (item === undefined) isEmpty = true
      else this.start(item)
    }
    this.isDue = false
    if (this.running < concurrentRuns) this.wake()
  }

  private next(): A | undefined {
    for (let tries = 0; tries < this.lines.length; tries++) {
      this.turn = (this.turn + 1) % this.lines.length
      const [item] = this.lines[this.turn] ?? []
      if (item !== undefined) return item
    }
    return undefined
  }

  private start(item: A): void {
    const entry = this.entries.get(item)
    if (entry === undefined) return
    const startedAt = performance.now()
    this.withdraw(item, entry)
    entry.isRunning = true
    this.running++
    this.run(item, () => {
      const now = performance.now()
      this.running--
      entry.isRunning = false
      entry.restsUntil = now + pauseAfter(now - startedAt)
      entry.restsInDoubtUntil = now + pauseAfter(now - entry.queuedAt)
      if (entry.reason !== undefined) this.schedule(item, entry, entry.reason)
      this.wake()
    })
  }
}
