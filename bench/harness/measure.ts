export interface Round {
  /** Work done a second. Higher is better. */
  readonly rate: number
  /** What the round did. It must be deeply equal for every contender, or the benchmark fails. */
  readonly proof: unknown
  /** Other figures, such as a latency or the memory for each item, under a label that names the unit. */
  readonly extra?: Readonly<Record<string, number>>
}

export interface Contender {
  readonly round: () => Promise<Round>
  readonly close?: () => unknown
}

/** One comparison. A file in benchmarks/ exports a list of them as its default, the main one first. */
export interface Measure {
  readonly name: string
  readonly unit: string
  /** The least ratio of Keelson's rate to each named peer's. */
  readonly targets?: Readonly<Record<string, number>>
  /**
   * What `scale` multiplies, such as "100 routes". Without it the measure is left out of `--scale`. With it and no peer,
   * the measure runs only there.
   */
  readonly scales?: string
  /** Default 7, and at most 3 under `--scale`. Many short rounds share a busy machine's slow spells more evenly. */
  readonly rounds?: number
  /** Each is set up in a process of its own. `scale` is 1, or 10 under `--scale`. Import a peer inside its function. */
  readonly contenders: Readonly<Record<string, (scale: number) => Promise<Contender>>>
}

/** Times `work`, which does `count` things. */
export const timed = async (count: number, work: () => unknown): Promise<Round> => {
  const start = performance.now()
  const proof = await work()
  return { rate: count / ((performance.now() - start) / 1000), proof }
}

/** The bytes of heap in use after a full collection. */
export const liveHeap = (): number => {
  for (let i = 0; i < 3; i++) globalThis.gc?.()
  return process.memoryUsage().heapUsed
}

export const percentile = (values: ReadonlyArray<number>, fraction: number): number =>
  values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * fraction))] ?? Number.NaN

export const postgresUrl: string = process.env.BENCH_POSTGRES_URL ?? "postgres://postgres@127.0.0.1:5432/postgres"
export const redisUrl: string = process.env.BENCH_REDIS_URL ?? "redis://127.0.0.1:6379"
