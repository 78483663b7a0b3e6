import { readdirSync, readFileSync, statSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "@effect/vitest"
import { ConfigProvider, Context, Effect, Layer, TestClock } from "effect"
import { App, Html, Mail, Queue, Repo } from "keelson"
import { Testing } from "keelson/testing"
import { plainTextOf } from "../../src/mail/compose/plainText.js"
import { onEachDatabase, tempFolder } from "../support/databases.js"
import { captureLogs } from "../support/logs.js"
import { startProcess } from "../support/processes.js"
import { postgresUrl } from "../support/services.js"
import { smtpServer } from "./smtpServer.js"

const note = { to: "ada@example.com", subject: "Hello", text: "Hi" }

const withSettings = (settings: Record<string, string> = {}) => Effect.provide(Testing.layer(Layer.empty, { settings }))
const outcomes = Effect.map(Testing.runJobs, (tries) => tries.map(({ outcome }) => outcome))

onEachDatabase("mail", (backend) => {
  it.effect("is sent only if its transaction commits, and reaches the app's transport as it was written", () => {
    class Outbox extends Context.Tag("Outbox")<Outbox, Array<Mail.Message>>() {}
    const outbox: Array<Mail.Message> = []
    const app = Mail.transport((mail) => Effect.map(Outbox, (box) => box.push(mail))).pipe(
      Layer.provide(Layer.succeed(Outbox, outbox))
    )
    return Effect.gen(function* () {
      yield* Effect.ignore(
        Repo.transaction(Effect.zipRight(Mail.send({ ...note, subject: "Undone" }), Effect.fail("no")))
      )
      const id = yield* Repo.transaction(Mail.send({ ...note, text: "a\0b 😀", bcc: "bob@example.com" }))
      yield* Mail.send({ ...note, to: "late@example.com" }, { delay: "1 hour" })
      expect(yield* Testing.mails()).toHaveLength(2)
      expect(outbox).toEqual([])
      yield* Testing.runJobs
      expect(outbox).toMatchObject([
        { id, text: "a\0b 😀", from: { address: "app@localhost" }, to: [{ name: "", address: note.to }] }
      ])
      expect(yield* Testing.mails("bob@example.com")).toEqual(outbox)
      yield* TestClock.adjust("1 hour")
      expect(yield* outcomes).toEqual(["succeeded"])
      expect(outbox.map(({ date }) => date.getTime())).toEqual([0, 3_600_000])
    }).pipe(Effect.provide(Testing.layer(app, { postgresUrl: backend.name === "postgres" ? postgresUrl : undefined })))
  })
})

it.effect("a transport's failure is retried for a day unless it is Rejected, and only its message is logged", () => {
  const logs = captureLogs()
  const app = Mail.transport(({ subject, text }) =>
    subject === "bad" ? new Mail.Rejected({ message: "No such user" }) : Effect.die(new Error("Down", { cause: text }))
  )
  return Effect.gen(function* () {
    yield* Mail.send({ ...note, subject: "bad" })
    yield* Mail.send({ ...note, text: "top-secret" })
    expect(yield* outcomes).toEqual(["failed", "retried"])
    yield* TestClock.adjust("22 hours")
    expect(yield* outcomes).toEqual(["retried"])
    yield* TestClock.adjust("3 hours")
    expect(yield* outcomes).toEqual(["failed"])
    expect(logs.lines.join()).toMatch(/No such user.*Down/)
    expect(logs.lines.join()).not.toContain("top-secret")
  }).pipe(Effect.provide(Testing.layer(app)), Effect.provide(logs.layer))
})

it.effect("a mail that cannot be sent is refused with its reason, and nothing is queued", () =>
  Effect.gen(function* () {
    const addresses = [
      "",
      "ada",
      "a@b.test, c@d.test",
      "a@b.test\r\nBcc: c@d.test",
      "a b@c.test",
      "a@b.test>",
      "=?x?q?a=40b?=@c.test",
      { address: "a@b.test;c@d.test" },
      7
    ]
    const cases: Array<[object, string]> = [
      ...addresses.map((to): [object, string] => [{ to }, "which is not one address"]),
      [{ to: [] }, "no recipient"],
      [{ to: Array.from({ length: 101 }, (_, n) => `${n}@a.test`) }, "the limit is 100"],
      [{ text: undefined }, "no body"],
      [{ subject: undefined }, "its subject is not text"],
      [{ html: { path: "/etc/hostname" } }, "neither Html nor a string"],
      [{ htlm: "" }, 'Did you mean "html"'],
      [{ headers: { "X-A: b\r\nBcc": "c" } }, "is not the name of a header"],
      [{ headers: { BCC: "c@d.test" } }, "follows from its other fields"],
      [{ attachments: [{ filename: "a", path: "/etc/hostname" }] }, 'unknown field "path"'],
      [{ attachments: [{ filename: "a", content: "", cid: "a>\r\n" }] }, "is not a plain name"],
      [{ attachments: [{ filename: "a", content: new Uint8Array(1024) }] }, "the limit is 1024 (MAIL_MAX_SIZE)"]
    ]
    for (const [change, reason] of cases) {
      const error = yield* Effect.flip(Mail.send({ ...note, ...change }))
      expect([error._tag, error.message]).toEqual(["InvalidMail", expect.stringContaining(reason)])
    }
    expect(yield* Queue.size()).toBe(0)
  }).pipe(withSettings({ MAIL_MAX_SIZE: "1 KB" }))
)

describe("settings", () => {
  it.effect("a bad MAIL_URL lets the app start, keeps the mail, and never shows its password", () => {
    const logs = captureLogs()
    return Effect.gen(function* () {
      expect(String(yield* Effect.flip(Mail.check))).toContain("Unknown MAIL_URL")
      yield* Mail.send(note)
      expect(yield* outcomes).toEqual(["retried"])
      expect(logs.lines.map((line) => line.includes("Unknown MAIL_URL"))).toEqual([true, true])
      expect(logs.lines.join()).not.toContain("hunter2")
    }).pipe(
      withSettings({ MAIL_URL: "https://a:hunter2@mail.test", MAIL_FROM: "a@b.test" }),
      Effect.provide(logs.layer)
    )
  })

  it.effect("a server needs a sender", () =>
    Effect.gen(function* () {
      const refusals = Effect.map(Effect.all([Effect.flip(Mail.check), Effect.flip(Mail.send(note))]), (all) =>
        all.map(String)
      )
      const both = (text: string) => Array(2).fill(expect.stringContaining(text))
      expect(yield* withSettings({ MAIL_URL: "smtp://127.0.0.1:1" })(refusals)).toEqual(both("MAIL_FROM"))
      expect(yield* withSettings({ MAIL_FROM: "nobody" })(refusals)).toEqual(both('Unknown MAIL_FROM "nobody"'))
      yield* withSettings()(Mail.check)
    })
  )

  it.scoped("App.layerTest ignores the environment's server", () =>
    Effect.gen(function* () {
      const server = yield* smtpServer()
      const sent = Effect.provide(Effect.zipRight(Mail.send(note), Queue.runPending()), App.layerTest)
      expect(yield* Effect.withConfigProvider(sent, ConfigProvider.fromJson({ MAIL_URL: server.url }))).toBe(1)
      expect(server.offered).toEqual([])
    })
  )
})

it.scopedLive("without MAIL_URL, mail is written to files, and the log says where", () =>
  Effect.gen(function* () {
    const cwd = yield* tempFolder
    const app = yield* startProcess("test/mail/sendToFiles.ts", { cwd, env: { MAIL_URL: "", DATABASE_URL: "" } })
    expect(yield* app.exited, app.output()).toBe(0)
    const [log, listed] = app.output().split("LISTED")
    const path = /written to (\S+\.txt)/.exec(log!)![1]!
    expect(log).not.toContain("token=")
    expect(readFileSync(path, "utf8")).toMatch(/^Subject: Grüße\n\nOpen \( https:\/\/app.test\/\?a=1&token=2 \)\n$/m)
    expect(statSync(path).mode & 0o777).toBe(0o600)
    const suffixes = readdirSync(join(cwd, "data/mail")).map((name) => name.replace(/^[^.]*/, ""))
    expect(suffixes.sort()).toEqual([".1-.._.._a.txt", ".html", ".txt"])
    expect(JSON.parse(listed!)).toMatchObject([
      { to: "Ada <ada@example.com>", subject: "Grüße", html: expect.stringMatching(/^<a /) }
    ])
  })
)

it.effect("a mock takes the mail, and a transport registered on it does nothing", () => {
  const mock = Layer.mock(Mail.Mail, { send: ({ subject }) => Effect.succeed(subject) })
  return Effect.map(Mail.send(note), (id) => expect(id).toBe("Hello")).pipe(
    Effect.provide(
      Layer.provideMerge(
        Mail.transport(() => Effect.void),
        mock
      )
    )
  )
})

it("the text part keeps the paragraphs, the lists and the links", () => {
  const page = Html.html`<!doctype html><html><head><title>No</title><style>p > a { color: red }</style></head>
    <body><!-- <p>no</p> --><h1>Hi  ${"<Ada & 'Bob'>"}</h1>
    <p>One<br>two&nbsp;&#x1F600;&#99999999;&constructor; 1 < 2</p><ul><li>a</li><li><b>b</b>c</li></ul>
    <table><tr><td>x</td><td>y</td></tr></table><pre>a\n  b</pre>
    <a title="a > b" href="${"https://a.test/?a=1&b=2"}">Go</a> <a href='https://a.test'>https://a.test</a></body></html>`
  expect(plainTextOf(String(page))).toBe(
    "Hi <Ada & 'Bob'>\n\nOne\ntwo\u00a0😀&#99999999;&constructor; 1 < 2\n\n- a\n- bc\n\nx y\n\na\n  b\n\nGo ( https://a.test/?a=1&b=2 ) https://a.test"
  )
  for (const piece of ["<a ", '<a "', "<!", "<!--", "&#", "<a>"])
    expect(plainTextOf(piece.repeat(200_000))).toBeTypeOf("string")
})
