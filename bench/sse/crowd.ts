// The clients' process. They read raw sockets into one shared buffer and only count events, so that the server is what
// is measured. One more client parses what it gets, as the proof that every contender sent the same.
import { createHash } from "node:crypto"
import { get } from "node:http"
import { connect } from "node:net"
import { createParser } from "eventsource-parser"
import { percentile } from "../harness/measure.js"

/** Each is answered when it is done. After `expect`, the crowd also reports whenever all have had a further burst. */
export type Command =
  | { readonly _tag: "connect"; readonly port: number; readonly clients: number }
  | { readonly _tag: "expect"; readonly burst: number }
  /** When each burst began, in milliseconds of `process.hrtime`, which all processes share. */
  | { readonly _tag: "report"; readonly sentAt: ReadonlyArray<number> }

export interface Report {
  readonly proof: { readonly deliveries: number; readonly digest: string }
  /** From the start of a burst until a client has all of it. */
  readonly p99Millis: number
  readonly cpuMicros: number
}

const readBuffer = Buffer.alloc(256 * 1024)
/** Each payload has one, and nothing else in a stream has any. */
const closingBrace = 125

const newRound = (burst: number) => ({
  burst,
  deliveries: 0,
  arrivals: [] as Array<number>,
  digest: createHash("sha256"),
  cpu: process.cpuUsage()
})
let round = newRound(1)
let size = 0

/** Gives the function that counts one client's events. */
const counter = () => {
  let pending = 0
  size++
  return (events: number): void => {
    round.deliveries += events
    pending += events
    if (pending < round.burst) return
    pending -= round.burst
    if (round.arrivals.push(Number(process.hrtime.bigint()) / 1e6) % size === 0) process.send?.("burst")
  }
}

const lost = (): never => {
  throw new Error("The server closed a connection")
}

const openCounting = (port: number) =>
  new Promise<void>((opened) => {
    const count = counter()
    const callback = (length: number): boolean => {
      let events = 0
      for (let index = 0; index < length; index++) if (readBuffer[index] === closingBrace) events++
      if (events > 0) count(events)
      else opened()
      return true
    }
    connect({ port, host: "127.0.0.1", onread: { buffer: readBuffer, callback } })
      .on("close", lost)
      .write("GET /events HTTP/1.1\r\nHost: localhost\r\nAccept: text/event-stream\r\n\r\n")
  })

const openParsing = (port: number) =>
  new Promise<void>((opened) => {
    const count = counter()
    const parser = createParser({
      onEvent: ({ event, data, id }) => {
        round.digest.update(JSON.stringify([event, data, Boolean(id)]))
        count(1)
      }
    })
    get(`http://127.0.0.1:${port}/events`, { agent: false }, (response) => {
      response.setEncoding("utf8").on("data", parser.feed).on("close", lost)
      opened()
    })
  })

const obey = async (command: Command): Promise<Report | "done"> => {
  if (command._tag === "connect") {
    await openParsing(command.port)
    while (size < command.clients) {
      await Promise.all(Array.from({ length: Math.min(200, command.clients - size) }, () => openCounting(command.port)))
    }
  } else if (command._tag === "expect") {
    round = newRound(command.burst)
  } else {
    const { user, system } = process.cpuUsage(round.cpu)
    const delays = round.arrivals.map((at, index) => at - command.sentAt[Math.floor(index / size)]!)
    const proof = { deliveries: round.deliveries, digest: round.digest.digest("hex") }
    return { proof, p99Millis: percentile(delays, 0.99), cpuMicros: user + system }
  }
  return "done"
}

process.on("message", async (command: Command) => process.send?.(await obey(command)))
process.on("disconnect", () => process.exit(0))
