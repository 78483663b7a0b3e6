import { AppProcess, type Outcome } from "./appProcess.js"

/** What a request meets once the app has started or failed to. */
export interface Run {
  readonly app: AppProcess
  readonly outcome: Outcome
}

/** An editor may write a file several times for one save. */
const settleMillis = 40

/** Keeps one run of the app going, and a process ready for the next. */
export class Supervisor {
  /** Counts the restarts, so that an error page can tell when to load again. */
  generation = 0
  private app: AppProcess | undefined
  private spare: AppProcess | undefined
  private run: Run | undefined
  private readonly waiting = new Set<(run: Run) => void>()
  private readonly changed = new Set<string>()
  private migrate = false
  private timer: NodeJS.Timeout | undefined
  private stopping: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly port: number,
    private readonly onOutcome: (outcome: Outcome, millis: number) => void
  ) {}

  get held(): number {
    return this.waiting.size
  }

  /** Calls `use` at once, or when the restart that is under way has ended. Gives the function that stops waiting. */
  whenSettled(use: (run: Run) => void): () => void {
    if (this.run === undefined) this.waiting.add(use)
    else use(this.run)
    return () => this.waiting.delete(use)
  }

  restart(reason: { readonly file?: string; readonly migrate?: boolean } = {}): void {
    const generation = ++this.generation
    const since = performance.now()
    this.run = undefined
    if (reason.file !== undefined) this.changed.add(reason.file)
    // A save takes a request to migrate back, because it may be a migration's.
    this.migrate = reason.migrate ?? false
    // The spare has read these already.
    if (/^(package|tsconfig)\.json$/.test(reason.file ?? "")) this.stopProcess("spare")
    this.stopProcess("app")
    clearTimeout(this.timer)
    this.timer = setTimeout(async () => {
      await this.stopping
      if (generation === this.generation) this.start(generation, since)
    }, settleMillis)
  }

  async stop(): Promise<void> {
    this.generation++
    clearTimeout(this.timer)
    this.stopProcess("app")
    this.stopProcess("spare")
    await this.stopping
  }

  private stopProcess(which: "app" | "spare"): void {
    this.stopping = Promise.all([this.stopping, this[which]?.stop()])
    this[which] = undefined
  }

  private start(generation: number, since: number): void {
    const app = this.spare ?? new AppProcess()
    this.app = app
    this.spare = undefined
    app.start({ port: this.port, changed: [...this.changed], migrate: this.migrate }, (outcome) => {
      if (generation !== this.generation) return
      const run = { app, outcome }
      this.run = run
      this.changed.clear()
      this.onOutcome(outcome, performance.now() - since)
      for (const use of this.waiting) use(run)
      this.waiting.clear()
      this.spare ??= new AppProcess()
    })
  }
}
