import { Logger } from "effect"

/** A logger that keeps its logfmt lines. Provide `layer`, then read `lines`. */
export const captureLogs = () => {
  const lines: Array<string> = []
  const logger = Logger.map(Logger.logfmtLogger, (line) => void lines.push(line))
  return { lines, layer: Logger.replace(Logger.defaultLogger, logger) }
}
