import * as Zlib from "node:zlib"
import { Effect } from "effect"
import { type HttpError, refusal } from "../errors.js"
import type { Limits } from "../limits.js"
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

const inflaters = new Map([
  ["gzip", Zlib.gunzip],
  ["deflate", Zlib.inflate],
  ["br", Zlib.brotliDecompress]
])

type Outcome = Effect.Effect<Uint8Array, HttpError>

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
  let chunks: Array<Uint8Array> | undefined = []
  let size = 0
  let stopSource: (() => void) | undefined
  let timer: NodeJS.Timeout | undefined

  const stop = (): void => {
    chunks = undefined
    clearTimeout(timer)
    stopSource?.()
  }
  const fail = (error: HttpError): void => {
    stop()
    done(Effect.fail(error))
  }
  const onChunk = (chunk: Uint8Array): void => {
    if (chunks === undefined) return
    size += chunk.length
    if (size > limit) fail(tooLarge(limit))
    else if (reserve(chunk.length)) chunks.push(chunk)
    else fail(overloaded())
  }
  const onInflated = (error: NodeJS.ErrnoException | null, bytes: Uint8Array): void => {
    if (error === null) done(reserve(bytes.length) ? Effect.succeed(bytes) : Effect.fail(overloaded()))
    else if (error.code === "ERR_BUFFER_TOO_LARGE") fail(tooLarge(limit))
    else fail(refusal(400, `The body is not valid ${encoding}: ${error.message}.`))
  }
  const onEnd = (complete: boolean): void => {
    if (chunks === undefined) return
    const bytes = Buffer.concat(chunks)
    stop()
    if (!complete) fail(refusal(400, "The body ended before it was complete."))
    else if (inflate === undefined || size === 0) done(Effect.succeed(bytes))
    else inflate(bytes, { maxOutputLength: limit }, onInflated)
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
  return () => void (chunks !== undefined && fail(refusal(400, "The request was answered before its body was read.")))
}
