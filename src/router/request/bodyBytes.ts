import * as Zlib from "node:zlib"
import { Effect } from "effect"
import { type HttpError, refusal } from "../errors.js"
import type { Limits } from "../settings.js"
import { multipartType } from "./bodyFormats.js"
import { parseContentType } from "./charsets.js"

export type RequestHeaders = { readonly [name: string]: string | undefined }

/** What a binding knows of a request. */
export interface Incoming {
  readonly method: string
  readonly url: string
  /** Names are in lower case. */
  readonly headers: RequestHeaders
  readonly address: string | undefined
  /** Starts the body, at most once. Gives a function that stops the calls. */
  read(onChunk: (chunk: Uint8Array) => void, onEnd: (complete: boolean) => void): () => void
}

export const overloaded = (): HttpError =>
  refusal(503, "The server is overloaded. Try again shortly.", { "retry-after": "1" })

const sizeLimit = (headers: RequestHeaders, limits: Limits): number =>
  limits.maxBodySize + (parseContentType(headers["content-type"]).type === multipartType ? limits.maxUploadSize : 0)

const tooLarge = (limit: number): HttpError => refusal(413, `The body is over the limit of ${limit} bytes.`)

export const declaredTooLarge = (headers: RequestHeaders, limits: Limits): HttpError | undefined => {
  const declared = headers["content-length"]
  if (declared === undefined || Number(declared) <= limits.maxBodySize) return undefined
  const limit = sizeLimit(headers, limits)
  return Number(declared) > limit ? tooLarge(limit) : undefined
}

// Synchronous, because many small bodies that inflate at once could fill the memory before any of them is counted.
const inflaters = new Map([
  ["gzip", Zlib.gunzipSync],
  ["deflate", Zlib.inflateSync],
  ["br", Zlib.brotliDecompressSync]
])

type Outcome = Effect.Effect<Uint8Array, HttpError>

const noBytes = new Uint8Array()

/**
 * Reads a body into memory, inflated. `reserve` is asked for room as bytes arrive. The read belongs to no fiber, so one
 * reader's interruption loses nothing for the next. Gives a function that abandons it.
 */
export const readBytes = (
  incoming: Incoming,
  limits: Limits,
  reserve: (bytes: number) => boolean,
  done: (outcome: Outcome) => void
): (() => void) => {
  const limit = sizeLimit(incoming.headers, limits)
  const encoding = incoming.headers["content-encoding"]?.trim().toLowerCase() || "identity"
  const inflate = inflaters.get(encoding)
  const expected = Number(incoming.headers["content-length"]) || limit
  // One buffer that grows: a list of chunks would cost a hundred times the size of a body that comes byte by byte.
  let buffer: Uint8Array | undefined = noBytes
  let size = 0
  let stopSource: (() => void) | undefined
  let timer: NodeJS.Timeout | undefined

  const settle = (outcome: Outcome): void => {
    buffer = undefined
    clearTimeout(timer)
    stopSource?.()
    done(outcome)
  }
  const fail = (error: HttpError): void => settle(Effect.fail(error))
  const onChunk = (chunk: Uint8Array): void => {
    if (buffer === undefined) return
    const needed = size + chunk.length
    if (needed > limit) return void fail(tooLarge(limit))
    if (needed > buffer.length) {
      const capacity = Math.max(needed, Math.min(buffer.length * 2, expected))
      if (!reserve(capacity - buffer.length)) return void fail(overloaded())
      const grown = Buffer.allocUnsafe(capacity)
      grown.set(buffer)
      buffer = grown
    }
    buffer.set(chunk, size)
    size = needed
  }
  const inflated = (bytes: Uint8Array): Outcome => {
    if (inflate === undefined || bytes.length === 0) return Effect.succeed(bytes)
    try {
      const whole = inflate(bytes, { maxOutputLength: limit })
      return reserve(whole.length) ? Effect.succeed(whole) : Effect.fail(overloaded())
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException
      return Effect.fail(
        code === "ERR_BUFFER_TOO_LARGE"
          ? tooLarge(limit)
          : refusal(400, `The body is not valid ${encoding}: ${message}.`)
      )
    }
  }
  const onEnd = (complete: boolean): void => {
    if (buffer === undefined) return
    if (complete) settle(inflated(buffer.subarray(0, size)))
    else fail(refusal(400, "The body ended before it was complete."))
  }

  const refused =
    inflate === undefined && encoding !== "identity"
      ? refusal(415, `The Content-Encoding ${JSON.stringify(encoding)} is not supported. Use gzip, deflate or br.`)
      : declaredTooLarge(incoming.headers, limits)
  if (refused === undefined) {
    timer = setTimeout(
      () => fail(refusal(408, `The body did not arrive within ${limits.bodyTimeout} ms.`, { connection: "close" })),
      limits.bodyTimeout
    )
    stopSource = incoming.read(onChunk, onEnd)
  } else fail(refused)
  return () => void (buffer !== undefined && fail(refusal(400, "The request was answered before its body was read.")))
}
