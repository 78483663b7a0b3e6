import type { SqlClient } from "@effect/sql/SqlClient"
import type { Compiler } from "@effect/sql/Statement"
import { callSite } from "../../base/callSites.js"
import type { Params } from "../driver.js"

/** Follows a statement of `SqlClient` from where it was written, through its compiled parameters, to where it runs. */
export interface StatementSites {
  readonly watchClient: (client: SqlClient) => SqlClient
  readonly watchCompiler: (compiler: Compiler) => Compiler
  readonly of: (params: Params) => Error | undefined
}

/** Undefined unless call sites are being recorded. */
export const statementSites = (): StatementSites | undefined => {
  if (callSite() === undefined) return undefined
  const sites = new WeakMap<object, Error | undefined>()
  const noting = <F extends (...args: never) => object>(make: F): F =>
    new Proxy(make, {
      apply: (target, self, args) => {
        const statement = Reflect.apply(target, self, args)
        sites.set(statement, callSite())
        return statement
      }
    })
  return {
    watchClient: (client) => noting(Object.assign(client, { unsafe: noting(client.unsafe) })),
    watchCompiler: (compiler) => ({
      ...compiler,
      compile: (statement, withoutTransform) => {
        const compiled = compiler.compile(statement, withoutTransform)
        sites.set(compiled[1], sites.get(statement))
        return compiled
      }
    }),
    of: (params) => sites.get(params)
  }
}
