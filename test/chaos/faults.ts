import { Effect, Random, type Scope } from "effect"
import type { Proxy } from "./site.js"
import { type Cluster, leaseMillis, type Member } from "./supervisor.js"

const kill = ({ ledger }: Cluster, member: Member) =>
  Effect.sync(() => {
    if (member.kill()) ledger.faults.kills++
  })

const pause = ({ ledger }: Cluster, member: Member, millis: number) =>
  Effect.suspend(() => {
    ledger.faults.pauses++
    return member.pause(millis)
  })

const cut = ({ ledger, databaseCuts, site }: Cluster, proxy: Proxy, millis: number) =>
  Effect.suspend(() => {
    const weight = proxy === site.proxies.postgres ? 1 : 0
    ledger.faults.cuts++
    databaseCuts.begun += weight
    const restore = Effect.map(proxy.restore, () => (databaseCuts.ended += weight))
    return Effect.ensuring(Effect.zipRight(proxy.cut, Effect.sleep(millis)), restore)
  })

/**
 * Causes about a fault a second until it is interrupted, and the scope undoes those that last. They come in shuffled
 * rounds, so that a short run has every kind too. The seed decides their order, targets and lengths.
 */
export const causeFaults = (cluster: Cluster): Effect.Effect<never, never, Scope.Scope> =>
  Effect.gen(function* () {
    const [paused, twice] = yield* Random.shuffle(cluster.members)
    const proxies = Object.values(cluster.site.proxies).filter((proxy) => proxy !== undefined)
    const round = [
      ...cluster.members.map((member) => Effect.zipRight(member.ready.await, kill(cluster, member))),
      // The second kill meets a process that is starting.
      Effect.gen(function* () {
        yield* kill(cluster, twice!)
        yield* Effect.sleep(yield* Random.nextIntBetween(100, 700))
        yield* kill(cluster, twice!)
      }),
      Effect.gen(function* () {
        yield* paused!.ready.await
        yield* Effect.forkScoped(pause(cluster, paused!, leaseMillis * (yield* Random.nextRange(1.2, 2.5))))
      }),
      ...proxies.map((proxy) =>
        Effect.flatMap(Random.nextIntBetween(0, 1.5 * leaseMillis), (millis) =>
          Effect.forkScoped(cut(cluster, proxy, millis))
        )
      )
    ]
    for (const fault of yield* Random.shuffle<Effect.Effect<unknown, never, Scope.Scope>>(round)) {
      yield* Effect.sleep(yield* Random.nextIntBetween(200, 1600))
      yield* fault
    }
  }).pipe(Effect.forever)
