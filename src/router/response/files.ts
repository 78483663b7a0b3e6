import { createReadStream, type Stats } from "node:fs"
import { realpath, stat } from "node:fs/promises"
import { basename, join, relative, resolve, sep } from "node:path"
import { Effect, Stream } from "effect"
import { type HttpError, refusal } from "../errors.js"
import { currentExchange, type Request } from "../request/exchange.js"
import { hasChanged, isFresh, rangeOf } from "./conditions.js"
import { attachment } from "./download.js"
import { mergeHeaders, Outgoing, type Response } from "./outgoing.js"
import { streamBody } from "./streamBody.js"

export interface FileOptions {
  /**
   * The folder that `path` is in. Set it whenever a client has a say in `path`: nothing outside it is sent, even through
   * a symbolic link, and nor is anything whose name starts with a dot. A folder stands for its index.html.
   */
  readonly root?: string | undefined
  /** Has the browser save the file, under its own name or this one. */
  readonly download?: boolean | string | undefined
  readonly headers?: Readonly<Record<string, string>> | undefined
}

const absent = new Set(["ENOENT", "ENOTDIR", "ENAMETOOLONG", "ELOOP", "ERR_INVALID_ARG_VALUE"])

const isHidden = (segment: string): boolean => segment.startsWith(".") && segment !== ".well-known"

const inside = async (root: string, path: string): Promise<string | undefined> => {
  if (path.split(/[/\\]/).some(isHidden)) return undefined
  const folder = await realpath(root)
  const named = join(folder, path)
  const file = await realpath((await stat(named)).isDirectory() ? join(named, "index.html") : named)
  return file.startsWith(join(folder, sep)) && !relative(folder, file).split(sep).some(isHidden) ? file : undefined
}

const locate = async (path: string, root: string | undefined): Promise<{ file: string; stats: Stats } | undefined> => {
  try {
    const file = root === undefined ? resolve(path) : await inside(root, path)
    if (file === undefined) return undefined
    const stats = await stat(file)
    return stats.isFile() ? { file, stats } : undefined
  } catch (error) {
    if (absent.has((error as NodeJS.ErrnoException).code ?? "")) return undefined
    throw error
  }
}

const contents = (file: string, start: number, end: number): Stream.Stream<Uint8Array, unknown> =>
  Stream.suspend(() => {
    if (end < start) return Stream.empty
    const reader = createReadStream(file, { start, end })
    const whole = Effect.suspend(() =>
      reader.bytesRead > end - start ? Effect.void : Effect.dieMessage(`${file} shrank while it was being sent.`)
    )
    return Stream.concat(
      Stream.fromAsyncIterable<Uint8Array, unknown>(reader, (error) => error),
      Stream.execute(whole)
    ).pipe(Stream.ensuring(Effect.sync(() => reader.destroy())))
  })

/** A file of a static folder. A page's relative links work only when the URL of its folder ends in a slash. */
export const sendStatic = ({ path, url, params }: Request, options: FileOptions): Effect.Effect<Response, HttpError> =>
  Effect.gen(function* () {
    const name = params["*"] ?? ""
    const isFolder = !path.endsWith("/") && (yield* Effect.promise(() => locate(`${name}/index.html`, options.root)))
    if (!isFolder) return yield* sendFile(name, options)
    // Relative, so that no path can make it lead to another host.
    const location = `./${path.slice(path.lastIndexOf("/") + 1)}/${url.slice(path.length)}`
    return new Outgoing(302, { location }, undefined)
  })

export const sendFile = (path: string, options: FileOptions = {}): Effect.Effect<Response, HttpError> =>
  Effect.gen(function* () {
    const found = yield* Effect.promise(() => locate(path, options.root))
    if (found === undefined) return yield* refusal(404, "There is no such file.")
    const { file, stats } = found
    const { default: mime } = yield* Effect.promise(() => import("mime"))
    const type = mime.getType(file) ?? "application/octet-stream"
    const etag = `"${stats.size.toString(36)}-${Math.round(stats.mtimeMs * 1000).toString(36)}"`
    const modified = stats.mtime.toUTCString()
    const { download } = options
    const headers = mergeHeaders(
      {
        "content-type": type.startsWith("text/") ? `${type}; charset=utf-8` : type,
        "x-content-type-options": "nosniff",
        "cache-control": "no-cache",
        "accept-ranges": "bytes",
        "last-modified": modified,
        etag,
        ...(download ? { "content-disposition": attachment(download === true ? basename(file) : download) } : {})
      },
      options.headers
    )
    const request = yield* currentExchange
    const asked = request?.method === "GET" || request?.method === "HEAD" ? request.headers : {}
    // The client knows the file by the headers that it was sent, which `options` may have replaced.
    const validators = { etag: headers.etag ?? etag, modified: headers["last-modified"] ?? modified }
    if (hasChanged(asked, validators)) return yield* refusal(412, "The file has changed. Ask for all of it again.")
    if (isFresh(asked, validators)) return new Outgoing(304, headers, undefined)
    const range = rangeOf(asked, validators, stats.size)
    if (range !== undefined && range.start >= stats.size) {
      return yield* refusal(416, `The file has ${stats.size} bytes.`, { "content-range": `bytes */${stats.size}` })
    }
    const { start, end } = range ?? { start: 0, end: stats.size - 1 }
    const extent = {
      "content-length": `${end - start + 1}`,
      ...(range && { "content-range": `bytes ${start}-${end}/${stats.size}` })
    }
    return new Outgoing(range ? 206 : 200, { ...headers, ...extent }, yield* streamBody(contents(file, start, end)))
  })
