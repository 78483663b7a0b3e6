import { Redacted } from "effect"
import type { Format } from "../base/settings.js"

/** Where `DATABASE_URL` points. */
export type Location =
  | { readonly _tag: "sqlite"; readonly filename: string }
  | { readonly _tag: "postgres"; readonly url: Redacted.Redacted }

export const location: Format<Location> = {
  allowed: "sqlite:PATH, sqlite::memory:, postgres://… or postgresql://…",
  secret: true,
  parse: (url) => {
    const filename = /^sqlite:(?:\/\/)?(.+)$/i.exec(url)?.[1]
    if (filename !== undefined) return { _tag: "sqlite", filename }
    // A socket path leaves the host empty, which URL refuses after a user name.
    const valid = /^postgres(ql)?:\/\//i.test(url) && URL.canParse(url.replace("@/", "@host/"))
    return valid ? { _tag: "postgres", url: Redacted.make(url) } : undefined
  }
}
