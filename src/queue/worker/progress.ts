import { FiberRef } from "effect"

/** Takes the progress of the job that the fiber runs. Outside a job it does nothing. */
export const currentReporter: FiberRef.FiberRef<(fraction: number) => void> = FiberRef.unsafeMake<
  (fraction: number) => void
>(() => {})
