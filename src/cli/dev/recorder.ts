import { Cause, Context, Effect, FiberRef, FiberRefs, Layer, Logger, Option, Tracer } from "effect"
import { LRUCache } from "lru-cache"
import { reportOf } from "../../app/internal.js"
import type { Failure } from "./messages.js"

const maxTraces = 200
const maxStatements = 100
const maxStatementLength = 4000

interface Trace {
  readonly statements: Array<Tracer.Span>
  cause?: Cause.Cause<unknown>
}

const statementOf = ({ attributes, status }: Tracer.Span): Failure["statements"][number] => ({
  text: String(attributes.get("db.query.text") ?? "").slice(0, maxStatementLength),
  millis: status._tag === "Ended" ? Number(status.endTime - status.startTime) / 1e6 : 0,
  failed: status._tag === "Ended" && status.exit._tag === "Failure"
})

export interface Recorder {
  readonly layer: Layer.Layer<never>
  readonly find: (traceId: string) => Omit<Failure, "pendingMigrations"> | undefined
}

/** Keeps the latest statements of the latest requests, and the cause that was logged when one failed. */
export const makeRecorder = (): Recorder => {
  const traces = new LRUCache<string, Trace>({ max: maxTraces })

  const tracerOver = (plain: Tracer.Tracer): Tracer.Tracer =>
    Tracer.make({
      context: plain.context,
      span: (...args) => {
        const span = plain.span(...args)
        if (span.kind === "server" && !traces.has(span.traceId)) traces.set(span.traceId, { statements: [] })
        const statements = span.name === "sql.execute" ? traces.get(span.traceId)?.statements : undefined
        if (statements !== undefined && statements.push(span) > maxStatements) statements.shift()
        return span
      }
    })

  const logger = Logger.make(({ cause, context }) => {
    const services = FiberRefs.getOrDefault(context, FiberRef.currentContext)
    const span = Option.getOrUndefined(Context.getOption(services, Tracer.ParentSpan))
    // The router logs a failure in the request's own span. A job that the request pushed shares only its trace.
    if (Cause.isEmpty(cause) || span?._tag !== "Span" || span.kind !== "server") return
    traces.set(span.traceId, { statements: traces.get(span.traceId)?.statements ?? [], cause })
  })

  return {
    layer: Layer.merge(
      Logger.add(logger),
      Layer.unwrapEffect(Effect.map(Effect.tracer, (plain) => Layer.setTracer(tracerOver(plain))))
    ),
    find: (traceId) => {
      const { cause, statements = [] } = traces.get(traceId) ?? {}
      return cause && { report: reportOf(cause), statements: statements.map(statementOf) }
    }
  }
}
