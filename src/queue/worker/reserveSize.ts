const maxAhead = 500
/** The reserve is what the worker should get through in this time. */
const horizonMillis = 20
/** A short queue is always taken in strict order. */
const warmUpJobs = 32

/** What has not started this long after its claim goes back to the queue, for other workers. */
export const reserveMillis = 100

/**
 * Sizes a worker's reserve: the jobs that it claims beyond its free slots. Only a backlog of jobs that are quick
 * compared with a commit gets one, so slow jobs spread evenly over the workers.
 */
export class ReserveSize {
  private meanMillis = 0
  private finished = 0
  private lastClaim = 0

  constructor(private readonly concurrency: number) {}

  get ahead(): number {
    if (this.finished < warmUpJobs || this.meanMillis > horizonMillis) return 0
    return Math.floor(Math.min(maxAhead, 2 * this.lastClaim, (this.concurrency * horizonMillis) / this.meanMillis))
  }

  ran(millis: number): void {
    this.meanMillis += (millis - this.meanMillis) / Math.min(++this.finished, warmUpJobs)
  }

  claimed(count: number): void {
    this.lastClaim = count
    if (count === 0) this.reset()
  }

  reset(): void {
    this.finished = 0
  }
}
