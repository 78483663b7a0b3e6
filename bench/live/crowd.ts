// The clients' process. Each client follows a room of its own, and one more keeps asking for a row meanwhile.
import { Agent, get } from "node:http"
import { connect, type Socket } from "node:net"
import { setTimeout } from "node:timers/promises"

export interface Command {
  readonly port: number
  readonly clients: number
}

interface Tally {
  /** The rooms whose own row their client got. */
  served: number
  retries: number
}

export interface Report extends Tally {
  readonly waitsMillis: ReadonlyArray<number>
}

const agent = new Agent({ keepAlive: true })
const sockets: Array<Socket> = []

const timeRequest = (port: number): Promise<number> =>
  new Promise((resolve, reject) => {
    const start = performance.now()
    get(`http://127.0.0.1:${port}/messages/1`, { agent }, (response) => {
      if (response.statusCode !== 200) reject(new Error(`A request got ${response.statusCode}`))
      response.resume().on("end", () => resolve(performance.now() - start))
    }).on("error", reject)
  })

/** A connection that overflows the server's backlog can be reset. The client then tries again, as a browser would. */
const follow = (port: number, room: number, tally: Tally): void => {
  const socket = connect(port, "127.0.0.1")
    .on("data", (chunk) => {
      if (chunk.includes(`"roomId":${room},`)) tally.served++
    })
    .on("error", () => {})
    .on("close", () => {
      if (sockets[room] !== socket) return
      tally.retries++
      follow(port, room, tally)
    })
  socket.write(`GET /rooms/${room} HTTP/1.1\r\nHost: localhost\r\nAccept: text/event-stream\r\n\r\n`)
  sockets[room] = socket
}

/** All hang up and connect again at once. This process pauses between hundreds only so that it can time the requests. */
const reconnect = async ({ port, clients }: Command): Promise<Report> => {
  await timeRequest(port)
  const tally = { served: 0, retries: 0 }
  const waitsMillis: Array<number> = []
  const asking = (async () => {
    while (tally.served < clients) {
      waitsMillis.push(await timeRequest(port))
      await setTimeout(2)
    }
  })()
  for (let room = 0; room < clients; room++) {
    sockets[room]?.resetAndDestroy()
    follow(port, room, tally)
    if (room % 100 === 99) await new Promise(setImmediate)
  }
  await asking
  return { ...tally, waitsMillis }
}

process.on("message", async (command: Command) => process.send?.(await reconnect(command)))
process.on("disconnect", () => process.exit(0))
