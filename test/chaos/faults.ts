import { Effect, Random, type Scope } from "effect"
import { ask } from "./clients.js"
import type { Pair } from "./pairs.js"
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

/** A process that starts while the database is out of reach is allowed to end. */
const outage = <R>({ databaseCuts }: Cluster, ofDatabase: boolean, fault: Effect.Effect<unknown, never, R>) =>
  Effect.acquireUseRelease(
    Effect.sync(() => (databaseCuts.begun += Number(ofDatabase))),
    () => fault,
    () => Effect.sync(() => (databaseCuts.ended += Number(ofDatabase)))
  )

const cut = (cluster: Cluster, proxy: Proxy, millis: number) =>
  Effect.suspend(() => {
    cluster.ledger.faults.cuts++
    const fault = Effect.ensuring(Effect.zipRight(proxy.cut, Effect.sleep(millis)), proxy.restore)
    return outage(cluster, proxy === cluster.site.proxies.postgres, fault)
  })

/** It waits until the processes must have noticed by themselves, because a cut would tell them. */
const silence = (cluster: Cluster, proxy: Proxy) =>
  Effect.suspend(() => {
    cluster.ledger.faults.silences++
    const fault = Effect.ensuring(Effect.zipRight(proxy.silence, Effect.sleep("8 seconds")), proxy.dropSilent)
    return outage(cluster, proxy === cluster.site.proxies.postgres, fault)
  })

const switchOver = (cluster: Cluster, server: "postgres" | "redis", pair: Pair) =>
  Effect.suspend(() => {
    cluster.ledger.faults.switchovers++
    return outage(cluster, server === "postgres", Effect.uninterruptible(pair.switchOver))
  })

const poisonAWorker = (cluster: Cluster) =>
  Effect.firstSuccessOf(
    cluster
      .withRole("web")
      .map((web) => Effect.filterOrFail(ask(web, "POST", "/poison"), ({ status }) => status === 200))
  ).pipe(Effect.ignore)

/** These stall the whole cluster for seconds, so a round has one of them, each in its turn. */
const longFaults = (cluster: Cluster): ReadonlyArray<Effect.Effect<unknown>> => {
  const { pairs, proxies } = cluster.site
  return [
    ...(pairs ? (["postgres", "redis"] as const).map((server) => switchOver(cluster, server, pairs[server])) : []),
    ...Object.values(proxies).flatMap((proxy) => (proxy ? [silence(cluster, proxy)] : []))
  ]
}

const roundMillis = 9500

/**
 * Causes about a fault a second until it is interrupted, and the scope undoes those that last. They come in shuffled
 * rounds, so that a short run has every quick kind too. The seed decides their order, targets and lengths.
 * Each waits for `before`.
 */
export const causeFaults = (
  cluster: Cluster,
  before: Effect.Effect<unknown>
): Effect.Effect<never, never, Scope.Scope> => {
  const long = longFaults(cluster)
  let rounds = 0
  return Effect.forever(Effect.suspend(() => causeRound(cluster, before, long[rounds++ % long.length] ?? Effect.void)))
}

const causeRound = (cluster: Cluster, before: Effect.Effect<unknown>, longFault: Effect.Effect<unknown>) =>
  Effect.gen(function* () {
    const [anyone, twice] = yield* Random.shuffle(cluster.members)
    const [worker] = yield* Random.shuffle(cluster.withRole("worker"))
    const proxies = Object.values(cluster.site.proxies).filter((proxy) => proxy !== undefined)
    // On a slow machine the faults slow down too, or no process would live long enough to do any work.
    const whenServing = ({ role }: Member) => Effect.forEach(cluster.withRole(role), ({ ready }) => ready.await)
    const round = [
      longFault,
      poisonAWorker(cluster),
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
  })
