// The load generator's process. It writes prepared bytes to raw sockets and reads into one shared buffer, so that a
// request costs it far less than it costs any server, and the server is what is measured.
import { createHash } from "node:crypto"
import { connect } from "node:net"

export interface LoadRequest {
  readonly path: string
  readonly method?: string
  readonly headers?: Readonly<Record<string, string>>
  readonly body?: string
}

export interface Plan {
  readonly port: number
  /** Sent in turn, over and over. */
  readonly requests: ReadonlyArray<LoadRequest>
  readonly count: number
  readonly connections: number
  /** A pattern for the parts of a body that are left out of the digest, such as times. */
  readonly varying?: string | undefined
}

export interface Outcome {
  readonly seconds: number
  readonly cpuSeconds: number
  readonly statuses: Readonly<Record<string, number>>
  readonly bodyBytes: number
  /** A hash of the first answer to each request. */
  readonly digest: string
}

const encode = ({ path, method = "GET", headers, body = "" }: LoadRequest): Buffer => {
  const all = { host: "localhost", ...headers, ...(body && { "content-length": Buffer.byteLength(body) }) }
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`)
  return Buffer.from(`${method} ${path} HTTP/1.1\r\n${lines.join("")}\r\n${body}`)
}

const readBuffer = Buffer.alloc(256 * 1024)

/** The body of a response, or undefined while it is incomplete. */
const bodyOf = (text: string): string | undefined => {
  const start = text.indexOf("\r\n\r\n") + 4
  if (start === 3) return undefined
  const length = /\r\ncontent-length: (\d+)/i.exec(text)?.[1]
  if (length === undefined) throw new Error(`A response has no Content-Length:\n${text.slice(0, start)}`)
  return text.length - start < Number(length) ? undefined : text.slice(start)
}

const run = async ({ port, requests, count, connections, varying }: Plan): Promise<Outcome> => {
  const encoded = requests.map(encode)
  const firstBodies: Array<string> = []
  const statuses: Record<string, number> = {}
  let [sent, bodyBytes] = [0, 0]

  /** Connects, and gives a function that keeps one request in flight until all have been sent. */
  const open = () =>
    new Promise<() => Promise<void>>((connected, fail) => {
      let [text, index, done] = ["", 0, () => {}]
      const sendNext = (): void => {
        if (sent === count) return void done()
        index = sent++
        socket.write(encoded[index % encoded.length]!)
      }
      const callback = (size: number): boolean => {
        text += readBuffer.toString("latin1", 0, size)
        const body = bodyOf(text)
        if (body === undefined) return true
        const status = text.slice(9, 12)
        statuses[status] = (statuses[status] ?? 0) + 1
        bodyBytes += body.length
        if (index < encoded.length) firstBodies[index] = body
        text = ""
        sendNext()
        return true
      }
      const socket = connect({ port, host: "127.0.0.1", noDelay: true, onread: { buffer: readBuffer, callback } })
      const drive = () =>
        new Promise<void>((resolve, reject) => {
          done = resolve
          socket.on("close", () => reject(new Error("The server closed a connection")))
          socket.setTimeout(30_000, () => reject(new Error("The server stopped answering")))
          sendNext()
        }).finally(() => socket.destroy())
      socket.on("error", fail).on("connect", () => connected(drive))
    })

  const drivers = await Promise.all(Array.from({ length: connections }, open))
  const [start, cpuBefore] = [performance.now(), process.cpuUsage()]
  await Promise.all(drivers.map((drive) => drive()))
  const seconds = (performance.now() - start) / 1000
  const { user, system } = process.cpuUsage(cpuBefore)
  const bodies = firstBodies.join("\n")
  const digest = createHash("sha256")
    .update(varying ? bodies.replace(new RegExp(varying, "g"), "*") : bodies)
    .digest("hex")
  return { seconds, cpuSeconds: (user + system) / 1e6, statuses, bodyBytes, digest }
}

process.on("message", async (plan: Plan) => process.send?.(await run(plan)))
process.on("disconnect", () => process.exit(0))
