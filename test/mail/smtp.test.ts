import { randomBytes } from "node:crypto"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Option, TestClock } from "effect"
import { Dashboard, Html, Mail, Queue } from "keelson"
import { Testing } from "keelson/testing"
import { needsTls } from "../../src/mail/deliver/smtp.js"
import { captureLogs } from "../support/logs.js"
import { freePort } from "../support/servers.js"
import { parse, smtpServer } from "./smtpServer.js"

const secret = "s3cr3t-t0ken"
const note = {
  to: "ada@example.com",
  subject: "Reset",
  html: Html.html`<a href="https://app.test/reset/${secret}">Reset</a>`
}

const through = (MAIL_URL: string, app: Layer.Layer<never, unknown, any> = Layer.empty) =>
  Effect.provide(Testing.layer(app, { settings: { MAIL_URL, MAIL_FROM: "Café <hello@shop.test>" } }))

const outcomes = Effect.map(Testing.runJobs, (tries) => tries.map(({ outcome }) => outcome))
const errorOf = (state: Queue.State) => Effect.map(Queue.list(state), ({ data }) => Option.getOrThrow(data[0]!.error))

const sendOne = (draft: Mail.Draft) =>
  Effect.gen(function* () {
    const server = yield* smtpServer()
    const id = yield* through(server.url)(Effect.zipLeft(Mail.send(draft), Testing.runJobs))
    expect(server.accepted).toHaveLength(1)
    return { id, ...server.accepted[0]!, ...parse(server.accepted[0]!.raw) }
  })

describe("over SMTP", () => {
  it.scoped("a mail arrives whole, in any script, and names no blind copy", () =>
    Effect.gen(function* () {
      const bytes = randomBytes(3_000_000)
      const mail = yield* sendOne({
        to: [{ name: "山田 太郎", address: "taro@example.jp" }, "Zoë <zoe@bücher.example>"],
        cc: "почта@пример.рф",
        bcc: "audit@example.com",
        replyTo: "help@shop.test",
        subject: "ご注文 №7 🎉 مرحبا",
        html: Html.html`<p>Привет, ${"<b>"}</p><p>.</p><img src="cid:logo" alt="Logo">`,
        attachments: [
          { filename: "請求書.pdf", content: bytes },
          { filename: "logo.png", content: new Uint8Array([1, 2, 3]), cid: "logo" },
          { filename: "note.txt", content: "/etc/hostname é" }
        ],
        headers: { "List-Unsubscribe": "<https://app.test/stop>" }
      })
      expect([mail.from, mail.to]).toEqual([
        "hello@shop.test",
        ["taro@example.jp", "zoe@bücher.example", "почта@пример.рф", "audit@example.com"]
      ])
      expect(mail.headers).toMatchObject({
        "message-id": mail.id,
        from: "Café <hello@shop.test>",
        subject: "ご注文 №7 🎉 مرحبا",
        "reply-to": "help@shop.test",
        "list-unsubscribe": "<https://app.test/stop>"
      })
      expect(mail.headers.to).toContain("山田 太郎 <taro@example.jp>")
      expect(mail.raw).not.toContain("audit@")
      const part = (type: string) => mail.parts.filter(({ headers }) => headers["content-type"]!.startsWith(type))
      expect(part("text/plain").map(({ content }) => String(content))).toEqual([
        "Привет, <b>\r\n\r\n.\r\n\r\nLogo".replaceAll("\r", part("text/plain")[0]!.content.includes("\r") ? "\r" : ""),
        "/etc/hostname é"
      ])
      expect(String(part("text/html")[0]!.content)).toContain("<p>Привет, &lt;b&gt;</p>")
      expect(part("application/pdf")[0]!.content.equals(bytes)).toBe(true)
      expect(part("application/pdf")[0]!.headers["content-type"]).toContain("請求書.pdf")
      expect(part("image/png")[0]!.headers["content-id"]).toBe("<logo>")
    })
  )

  it.scoped("users' text adds no header, recipient or command", () =>
    Effect.gen(function* () {
      const evil = 'x"\r\nBcc: evil@evil.test\r\n\r\n<evil@evil.test>, \0'
      const mail = yield* sendOne({
        to: [{ name: evil, address: "ada@example.com" }, `${evil} <bob@example.com>`],
        replyTo: { name: evil, address: "ada@example.com" },
        subject: evil,
        text: "one\r\n.\r\nMAIL FROM:<evil@evil.test>\n.\ntwo",
        headers: { "X-Ticket": evil },
        attachments: [
          { filename: `../${evil}`, content: "a", contentType: `text/plain\r\nBcc: evil@evil.test` },
          { filename: "b", content: "b", contentType: "multipart/mixed; boundary=x" }
        ]
      })
      expect(mail.to).toEqual(["ada@example.com", "bob@example.com"])
      expect(mail.raw).not.toMatch(/^bcc:/im)
      expect(mail.headers.subject).toBe('x" Bcc: evil@evil.test <evil@evil.test>,')
      expect(mail.parts).toHaveLength(3)
      expect(String(mail.parts[0]!.content)).toMatch(/^one\s+\.\s+MAIL FROM:<evil@evil.test>\s+\.\s+two$/)
    })
  )

  it.scoped("text that looks like an encoded word is not decoded", () =>
    Effect.gen(function* () {
      const word = "=?UTF-8?Q?a=0D=0Ab?="
      const { headers } = yield* sendOne({ ...note, to: { name: word, address: "ada@example.com" }, subject: word })
      expect([headers.subject, headers.to]).toEqual([word, `"= ?UTF-8?Q?a=0D=0Ab?=" <ada@example.com>`])
    })
  )

  it.scoped("a temporary refusal is retried with the same Message-ID and date", () =>
    Effect.gen(function* () {
      const server = yield* smtpServer()
      server.answers["ada@example.com"] = ["450 Greylisted"]
      server.answers.data = ["451 Later"]
      yield* Effect.gen(function* () {
        const id = yield* Mail.send(note)
        for (const [outcome, wait] of [
          ["retried", 5000],
          ["retried", 15_000],
          ["succeeded", 0]
        ] as const) {
          expect(yield* outcomes).toEqual([outcome])
          yield* TestClock.adjust(wait)
        }
        const seen = server.offered.map(({ raw }) => parse(raw).headers).map((each) => [each["message-id"], each.date])
        expect(seen).toEqual(Array(2).fill([id, "Thu, 01 Jan 1970 00:00:00 +0000"]))
      }).pipe(through(server.url))
    })
  )

  it.scoped("a permanent one fails at once, and shows the body nowhere", () =>
    Effect.gen(function* () {
      const server = yield* smtpServer()
      const logs = captureLogs()
      server.answers.data = [`554 Spam: https://app.test/reset/${secret} and app.test/reset/${secret}`]
      yield* Effect.gen(function* () {
        yield* Mail.send({ ...note, attachments: [{ filename: "a", content: secret }] })
        expect(yield* outcomes).toEqual(["failed"])
        expect(yield* errorOf("failed")).toContain("554 Spam: https://app.test/…")
        const [job] = (yield* Queue.list("failed")).data
        const client = yield* Testing.client({ headers: { accept: "text/html" } })
        const pages = [
          yield* client.get(`/dashboard?view=failed&token=${"t".repeat(32)}`),
          yield* client.get(`/dashboard?view=job&job=${job!.id}&token=${"t".repeat(32)}`)
        ]
        for (const shown of [JSON.stringify(job), ...pages.map(({ text }) => text)]) {
          expect(shown).toContain("keelson.mail")
          expect(shown).not.toContain(secret)
        }
        expect(pages[1]!.text).toContain("ada@example.com")
        expect(logs.lines.join()).toContain("554 Spam")
        expect(logs.lines.join()).not.toContain(secret)

        yield* Queue.retry(job!.id)
        expect(yield* outcomes).toEqual(["succeeded"])
        expect(String(parse(server.accepted[0]!.raw).parts[0]!.content)).toContain(secret)
      }).pipe(
        through(server.url, Dashboard.routes({ authorize: Dashboard.token("t".repeat(32)) })),
        Effect.provide(logs.layer)
      )
    })
  )

  it.scoped("of several recipients, only those who were put off are tried again", () =>
    Effect.gen(function* () {
      const server = yield* smtpServer()
      const logs = captureLogs()
      Object.assign(server.answers, {
        "full@a.test": ["452 Full", "452 Full"],
        "gone@a.test": ["550 Unknown", "550 Unknown"]
      })
      yield* Effect.gen(function* () {
        server.answers["ada@a.test"] = ["450 Later"]
        const id = yield* Mail.send({ ...note, to: ["ada@a.test", "full@a.test", "gone@a.test"] })
        for (const outcome of ["retried", "succeeded", "succeeded"]) {
          expect(yield* outcomes).toEqual([outcome])
          yield* TestClock.adjust("5 seconds")
        }
        expect(server.accepted.map(({ to, raw }) => [to, parse(raw).headers["message-id"]])).toEqual([
          [["ada@a.test"], id],
          [["full@a.test"], id]
        ])
        expect(logs.lines.join()).toContain("refused for gone@a.test")
        expect(yield* Testing.mails()).toHaveLength(1)
      }).pipe(through(server.url), Effect.provide(logs.layer))
    })
  )

  it.scoped("it signs in over TLS, checks the certificate, and waits for a server that is down", () =>
    Effect.gen(function* () {
      const { port, accepted } = yield* smtpServer({ logger: false })
      const attempt = (url: string) =>
        Effect.gen(function* () {
          yield* Mail.send(note)
          const [outcome] = yield* outcomes
          return outcome === "succeeded"
            ? outcome
            : `${outcome} ${yield* errorOf(outcome === "failed" ? "failed" : "delayed")}`
        }).pipe(through(url))
      const at = `127.0.0.1:${port}`
      expect(yield* attempt(`smtp://ada:p%40ss%2Fword@${at}`)).toMatch(/^retried .*certificate/)
      expect(yield* attempt(`smtp://ada:hunter2@${at}?tls.rejectUnauthorized=false`)).toMatch(
        /^failed (?!.*hunter2).*535/s
      )
      expect(yield* attempt(`smtp://ada:p%40ss%2Fword@${at}?tls.rejectUnauthorized=false&pool=true`)).toBe("succeeded")
      expect(accepted).toMatchObject([{ user: "ada", secure: true }])
      expect(yield* attempt(`smtp://127.0.0.1:${yield* freePort}`)).toMatch(/^retried .*ECONNREFUSED/)
    }).pipe(Effect.provide(captureLogs().layer))
  )

  it("a password goes to another machine only over TLS", () => {
    const urls = [
      "smtp://a:b@mail.test",
      "smtp://a:b@127.0.0.1.test",
      "smtp://mail.test",
      "smtp://a:b@localhost",
      "smtp://a:b@[::1]"
    ]
    expect(urls.map((url) => needsTls(new URL(url)))).toEqual([true, true, false, false, false])
  })
})
