import type { AnyMiddleware } from "../routing/definition.js"

/** What a middleware adds to the OpenAPI operations beneath it. */
export interface Documentation {
  /** Descriptions of the errors that it answers with, by status. */
  readonly responses?: { readonly [status: number]: string } | undefined
  readonly security?:
    | {
        readonly name: string
        /** An OpenAPI Security Scheme Object. */
        readonly scheme: { readonly type: string; readonly [field: string]: unknown }
        readonly optional?: boolean | undefined
      }
    | undefined
}

const notes = new WeakMap<AnyMiddleware, Documentation>()

export const documented = <M extends AnyMiddleware>(middleware: M, documentation: Documentation): M => {
  const copy: AnyMiddleware = (request, next) => middleware(request, next)
  notes.set(copy, { ...notes.get(middleware), ...documentation })
  return copy as M
}

export const documentationOf = (middleware: AnyMiddleware): Documentation => notes.get(middleware) ?? {}
