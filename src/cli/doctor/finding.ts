/** A fault makes the app fail, and doctor exit with 1. A warning may be what was meant. */
export interface Finding {
  readonly level: "fault" | "warning"
  readonly message: string
}

export const fault = (message: string): Finding => ({ level: "fault", message })

export const warning = (message: string): Finding => ({ level: "warning", message })

/** For lists in which each finding has its condition. */
export const present = (findings: ReadonlyArray<Finding | false | undefined>): ReadonlyArray<Finding> =>
  findings.flatMap((finding) => finding || [])
