import { Effect, Layer } from "effect"
import { Presence } from "keelson"
import { partMeasures, range, timing } from "../parts/measure.js"

const visits = 100

export default partMeasures({ name: "presence", unit: "joins and leaves/s", scales: "500 members" }, (scale) =>
  Effect.gen(function* () {
    const withPresence = Effect.provide(yield* Layer.build(Presence.layer))
    const join = (id: string) => withPresence(Presence.join("lobby", { id, info: { name: "Ada" } }))
    const members = 500 * scale
    yield* Effect.forEach(range(members), (n) => join(`member ${n}`), { concurrency: "unbounded" })
    const visitors = Effect.forEach(range(visits), (n) => Effect.scoped(join(`visitor ${n}`)))
    // Listing the members takes longer among more of them, and so is not timed.
    const allHaveLeft = Effect.filterOrDieMessage(
      withPresence(Presence.members("lobby")),
      ({ length }) => length === members,
      "The members are not those who stayed."
    )
    return Effect.zipLeft(
      timing(
        visits,
        Effect.map(visitors, ({ length }) => length)
      ),
      allHaveLeft
    )
  })
)
