import { Effect } from "effect"
import { refuse } from "../base/checks.js"
import { publicUrl } from "./settings.js"

/** Browsers read a backslash as a slash and drop tabs and line breaks, so `/\host` and `/⇥/host` are other sites. */
const isLocal = (path: unknown): path is string =>
  typeof path === "string" && /^\/(?![/\\])[^\p{Cc}\p{Cs}]*$/u.test(path)

const anyOrigin = "http://localhost"

/** Without its dot segments, which could climb out of a prefix or leave `//host` behind. */
const normalised = (path: string): string => new URL(path, anyOrigin).href.slice(anyOrigin.length)

/**
 * The full address of one of the app's paths, for a mail or any other use outside a page. It starts with `APP_URL`, or
 * without that with `http://localhost` and the server's port, and never depends on the `Host` that a request claims.
 */
export const to = (
  path: string,
  query: Readonly<Record<string, string | number | boolean | undefined>> = {}
): Effect.Effect<string> =>
  Effect.map(publicUrl, (base) => {
    if (!isLocal(path)) refuse("A link's path", path, "a path that starts with one slash")
    const url = new URL(base.href.replace(/\/$/, "") + normalised(path))
    for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, `${value}`)
    return url.href
  })

/** For a return URL that came from the client: `path` if it is a path on this site, and otherwise `fallback`. */
export const local = (path: unknown, fallback = "/"): string => {
  const clean = isLocal(path) && path.length <= 2000 ? normalised(path) : undefined
  return isLocal(clean) ? clean : fallback
}
