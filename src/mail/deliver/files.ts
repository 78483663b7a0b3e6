// Without a server, a mail is NAME.txt (its headers, an empty line and its text), NAME.html and its attachments.
// Nothing is encoded, so that a link can be copied from the file.
import { mkdir, readdir, readFile, writeFile } from "node:fs/promises"
import { join, resolve } from "node:path"
import { Effect } from "effect"
import { printMailbox } from "../compose/addresses.js"
import type { Mailbox, Message } from "../message.js"
import type { Transport } from "../state.js"

const folder = "data/mail"

/** Names sort by time, and a second try writes over the first. */
const nameOf = ({ date, id }: Message): string =>
  `${date.toISOString().replace(/[:.]/g, "-")}-${id.replace(/\W/g, "").slice(0, 8)}`

const textOf = (message: Message): string => {
  const list = (mailboxes: ReadonlyArray<Mailbox>): string => mailboxes.map(printMailbox).join(", ")
  const headers = [
    ["Message-ID", message.id],
    ["Date", message.date.toISOString()],
    ["From", printMailbox(message.from)],
    ["To", list(message.to)],
    ["Cc", list(message.cc)],
    ["Bcc", list(message.bcc)],
    ["Reply-To", list(message.replyTo)],
    ["Subject", message.subject],
    ...Object.entries(message.headers)
  ]
  return `${headers.flatMap(([name, value]) => (value ? `${name}: ${value}\n` : [])).join("")}\n${message.text}\n`
}

const write = async (message: Message): Promise<string> => {
  const path = resolve(folder, nameOf(message))
  const save = (suffix: string, content: string | Uint8Array) => writeFile(path + suffix, content, { mode: 0o600 })
  await mkdir(resolve(folder), { recursive: true })
  for (const [index, { filename, content }] of message.attachments.entries()) {
    await save(`.${index + 1}-${filename.replace(/[^\p{L}\p{N}.-]+/gu, "_").slice(-50)}`, content)
  }
  // The mark tells a browser that the file is UTF-8.
  if (message.html !== undefined) await save(".html", `\uFEFF${message.html}`)
  await save(".txt", textOf(message))
  return `${path}.txt`
}

export const fileTransport: Transport = (message) =>
  Effect.tryPromise(() => write(message)).pipe(
    Effect.flatMap((path) => Effect.logInfo(`MAIL_URL is not set, so a mail was written to ${path}`)),
    Effect.as([])
  )

export interface FiledMail {
  /** The name that its files share. */
  readonly id: string
  readonly date: Date
  readonly from: string
  readonly to: string
  readonly subject: string
  readonly text: string
  readonly html: string | undefined
}

const read = async (id: string): Promise<FiledMail> => {
  const whole = await readFile(join(folder, `${id}.txt`), "utf8")
  const html = await readFile(join(folder, `${id}.html`), "utf8").catch(() => undefined)
  const end = whole.indexOf("\n\n")
  const header = (name: string): string => new RegExp(`^${name}: (.*)$`, "m").exec(whole.slice(0, end))?.[1] ?? ""
  const [from, to, subject] = [header("From"), header("To"), header("Subject")]
  return { id, date: new Date(header("Date")), from, to, subject, text: whole.slice(end + 2, -1), html: html?.slice(1) }
}

/** The newest 100 mails that were written to files, the newest first. One that cannot be read is left out. */
export const listFiledMail: Effect.Effect<ReadonlyArray<FiledMail>> = Effect.promise(async () => {
  const names = await readdir(folder).catch(() => [])
  const ids = names.flatMap((name) => /^([\dT-]+Z-\w{8})\.txt$/.exec(name)?.[1] ?? [])
  const results = await Promise.allSettled(ids.sort().reverse().slice(0, 100).map(read))
  return results.flatMap((result) => (result.status === "fulfilled" ? result.value : []))
})
