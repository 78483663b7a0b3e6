import { Effect } from "effect"
import type { Run, SignalTransport } from "../../driver.js"

const pollMillis = 10

/** `data_version` moves when any other connection commits, so writers pay nothing and no commit is missed. */
export const pollingSignals = (run: Run): SignalTransport => ({
  send: () => {},
  listen: (wake) =>
    Effect.suspend(() => {
      let seen: unknown
      return Effect.suspend(() => run("rows", "SELECT data_version FROM pragma_data_version", [])).pipe(
        Effect.map(([row]) => {
          if (row?.data_version !== seen) wake()
          seen = row?.data_version
        }),
        Effect.ignore,
        Effect.zipRight(Effect.sleep(pollMillis)),
        Effect.forever
      )
    })
})

/** No other process can reach a database in memory. */
export const noSignals: SignalTransport = { send: () => {}, listen: () => Effect.never }
