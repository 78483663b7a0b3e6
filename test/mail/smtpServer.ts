import { Effect } from "effect"
import { SMTPServer } from "smtp-server"

export interface Received {
  readonly from: string
  readonly to: Array<string>
  readonly user: unknown
  readonly secure: boolean
  readonly raw: string
}

const refusal = (answer: string | undefined) =>
  answer === undefined ? null : Object.assign(new Error(answer.slice(4)), { responseCode: Number(answer.slice(0, 3)) })

/** A real server on loopback. Answers such as "451 Later" are used up in turn: by recipient, or for the data. */
export const smtpServer = (options: object = { disabledCommands: ["STARTTLS"] }) =>
  Effect.gen(function* () {
    const [offered, accepted]: [Array<Received>, Array<Received>] = [[], []]
    const answers: Record<string, Array<string>> = {}
    const server = new SMTPServer({
      authOptional: true,
      allowInsecureAuth: true,
      disableReverseLookup: true,
      closeTimeout: 100,
      onAuth: ({ username, password }: any, _: unknown, done: any) =>
        password === "p@ss/word" ? done(null, { user: username }) : done(refusal("535 Wrong password")),
      onRcptTo: ({ address }: any, _: unknown, done: any) => done(refusal(answers[address]?.shift())),
      onData: async (stream: any, { envelope, user, secure }: any, done: any) => {
        const raw = Buffer.concat(await stream.toArray()).toString()
        const to = envelope.rcptTo.map(({ address }: any) => address)
        const mail = { from: envelope.mailFrom.address, to, user, secure, raw }
        const error = refusal(answers.data?.shift())
        offered.push(mail)
        if (error === null) accepted.push(mail)
        done(error)
      },
      ...options
    }).on("error", () => {})
    yield* Effect.acquireRelease(
      Effect.async<void>((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void))),
      () => Effect.async<void>((resume) => void server.close(() => resume(Effect.void)))
    )
    const { port } = server.server.address()
    return { port, url: `smtp://127.0.0.1:${port}`, offered, accepted, answers }
  })

const fromQuoted = (text: string) =>
  Buffer.from(
    text.replace(/=\r\n/g, "").replace(/=([\dA-F]{2})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))),
    "latin1"
  )

const decodeWords = (value: string) =>
  value
    .replace(/\?= =\?/g, "?==?")
    .replace(/=\?UTF-8\?([QB])\?(.*?)\?=/gi, (_, kind, text) =>
      String(/b/i.test(kind) ? Buffer.from(text, "base64") : fromQuoted(text.replaceAll("_", " ")))
    )

/** The decoded headers of a mail, and its innermost parts. */
export const parse = (raw: string) => {
  const end = raw.indexOf("\r\n\r\n")
  const lines = raw
    .slice(0, end)
    .replace(/\r\n(?=[ \t])/g, "")
    .split("\r\n")
  const headers = Object.fromEntries(
    lines.map((line) => [line.slice(0, line.indexOf(":")).toLowerCase(), decodeWords(line.replace(/^[^:]*: */, ""))])
  )
  const body = raw.slice(end + 4)
  const boundary = /boundary="(.*?)"/.exec(headers["content-type"] ?? "")?.[1]
  const encoding = headers["content-transfer-encoding"]
  const parts: Array<{ headers: Record<string, string>; content: Buffer }> =
    boundary === undefined
      ? [
          {
            headers,
            content:
              encoding === "base64"
                ? Buffer.from(body, "base64")
                : encoding === "quoted-printable"
                  ? fromQuoted(body)
                  : Buffer.from(body)
          }
        ]
      : `\r\n${body}`
          .split(`\r\n--${boundary}`)
          .slice(1, -1)
          .flatMap((part) => parse(part.slice(2)).parts)
  return { headers, lines, parts }
}
