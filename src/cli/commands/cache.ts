import { Effect } from "effect"
import * as Cache from "../../cache/Cache.js"
import { type AnyCommand, command } from "../command.js"
import { appOption as app, withRegistrations } from "../loadApp.js"
import { print } from "../output.js"

const clearCache = Effect.flatMap(Cache.Cache, ({ driver }) =>
  driver === "memory"
    ? print("The cache is in the memory of each running process, out of this command's reach. A restart clears it.")
    : Effect.zipRight(Cache.flush, print(`Cleared the ${driver} cache.`))
)

const cacheClear = command("cache:clear", "Forget every entry of a shared cache", { app }, ({ app }) =>
  withRegistrations(app, () => clearCache)
)

export const cacheCommands: ReadonlyArray<AnyCommand> = [cacheClear]
