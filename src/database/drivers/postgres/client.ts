// What the driver needs of pg's client beyond its typed interface.
import type { Socket } from "node:net"
import { Redacted } from "effect"
import pg from "pg"
import type { WireValue } from "./values.js"

/** The client's socket, with a method for each message of the protocol. */
export interface Wire extends NodeJS.EventEmitter {
  readonly stream: Socket
  connect(portOrPath: number | string, host?: string): void
  requestSsl(): void
  cancel(processId: number, secretKey: number): void
  query(text: string): void
  parse(message: { name: string; text: string }): void
  bind(message: { statement: string; values: ReadonlyArray<WireValue> }): void
  describe(message: { type: "P" }): void
  execute(): void
  close(message: { type: "S"; name: string }): void
  sync(): void
  sendCopyFail(reason: string): void
}

interface ClientInside {
  readonly connection: Wire
  readonly processID: number
  readonly secretKey: number
  readonly sslNegotiation: string
  getStartupConf(): Record<string, string>
}

export type Client = Omit<pg.Client, "connection"> & ClientInside

const connectMillis = 5000

export const newClient = (url: Redacted.Redacted): Client => {
  const client = new pg.Client({
    connectionString: Redacted.value(url),
    application_name: "keelson",
    connectionTimeoutMillis: connectMillis,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000
  }) as unknown as Client
  // A pooler keeps these for each client when they come at the start. A SET would stay on one of its connections.
  const startup = { ...client.getStartupConf(), TimeZone: "UTC", DateStyle: "ISO" }
  client.getStartupConf = () => startup
  return client
}

/**
 * Asks the server to stop the client's statement, with the protocol's own request, which a pooler passes on. Calls
 * `done` once the server has taken it, or cannot be reached.
 */
export const sendCancel = (client: Client, done: () => void): void => {
  const { ssl, sslNegotiation, host, port } = client
  const wire = new (pg.Connection as unknown as new (options: object) => Wire)({ ssl, sslNegotiation })
  const timer = setTimeout(() => wire.stream.destroy(), connectMillis).unref()
  const cancel = (): void => wire.cancel(client.processID, client.secretKey)
  wire.on("error", () => wire.stream.destroy()).on("sslconnect", cancel)
  wire.on("connect", () => {
    if (!ssl) cancel()
    else if (sslNegotiation !== "direct") wire.requestSsl()
  })
  wire.once("end", () => {
    clearTimeout(timer)
    done()
  })
  if (host.startsWith("/")) wire.connect(`${host}/.s.PGSQL.${port}`)
  else wire.connect(port, host)
}
