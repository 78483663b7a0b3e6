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

const roundMillis = 9500

/**
 * Causes about a fault a second until it is interrupted, and the scope undoes those that last. They come in shuffled
 * rounds, so that a short run has every kind too. The seed decides their order, targets and lengths.
 * Each waits for `before`.
 */
export const causeFaults = (
  cluster: Cluster,
  before: Effect.Effect<unknown>
): Effect.Effect<never, never, Scope.Scope> =>
  Effect.gen(function* () {
    const [anyone, twice] = yield* Random.shuffle(cluster.members)
    const [worker] = yield* Random.shuffle(cluster.withRole("worker"))
    const proxies = Object.values(cluster.site.proxies).filter((proxy) => proxy !== undefined)
    // On a slow machine the faults slow down too, or no process would live long enough to do any work.
    const whenServing = ({ role }: Member) => Effect.forEach(cluster.withRole(role), ({ ready }) => ready.await)
    const round = [
      ...cluster.members.map((member) => Effect.zipRight(whenServing(member), kill(cluster, member))),
      // This waits for nothing, so it can leave a role empty, and its second kill meets a process that is starting.
      Effect.gen(function* () {
        yield* kill(cluster, twice!)
        yield* Effect.sleep(yield* Random.nextIntBetween(100, 700))
        yield* kill(cluster, twice!)
      }),
      ...[anyone!, worker!].map((member) =>
        Effect.gen(function* () {
          yield* member.ready.await
          yield* Effect.forkScoped(pause(cluster, member, leaseMillis * (yield* Random.nextRange(1.2, 2.5))))
        })
      ),
      ...proxies.map((proxy) =>
        Effect.flatMap(Random.nextIntBetween(0, 1.5 * leaseMillis), (millis) =>
          Effect.forkScoped(cut(cluster, proxy, millis))
        )
      )
    ]
    for (const fault of yield* Random.shuffle<Effect.Effect<unknown, never, Scope.Scope>>(round)) {
      yield* Effect.sleep((roundMillis / round.length) * (yield* Random.nextRange(0.2, 1.8)))
      yield* Effect.zipRight(before, fault)
    }
  }).pipe(Effect.forever)
