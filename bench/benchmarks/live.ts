import type { Measure } from "../harness/measure.js"
import type { DatabaseName } from "../live/app.js"

const rooms = 10_000

const delivery = (database: DatabaseName, isRemote: boolean): Measure => {
  const among = (queries: number) => async (scale: number) =>
    (await import("../live/delivery.js")).delivery(database, isRemote, rooms * scale, queries * scale)
  return {
    name: `live-${database}${isRemote ? "-remote" : ""}`,
    unit: "deliveries a second, one at a time, among 10,000 queries",
    targets: { "among 10 queries": 0.5 },
    rounds: 3,
    ...(database === "sqlite" && !isRemote && { scales: "10,000 queries" }),
    contenders: { keelson: among(rooms), "among 10 queries": among(10) }
  }
}

const reconnect = (database: DatabaseName): Measure => ({
  name: `live-reconnect-${database}`,
  unit: "clients given their rows a second, when 10,000 reconnect together",
  rounds: 3,
  contenders: { keelson: async () => (await import("../live/reconnect.js")).reconnect(database, rooms) }
})

const writes = (database: DatabaseName): Measure => {
  const contender = (announces: boolean) => async () => (await import("../live/writes.js")).writes(database, announces)
  return {
    name: `live-unused-${database}`,
    unit: "inserts a second, one after another, with no live query",
    targets: { "without announcing": 0.95 },
    rounds: 151,
    contenders: { keelson: contender(true), "without announcing": contender(false) }
  }
}

export default (["sqlite", "postgres"] as const).flatMap((database) => [
  delivery(database, false),
  delivery(database, true),
  reconnect(database),
  writes(database)
])
