import { createHmac } from "node:crypto"
import { expect } from "@effect/vitest"
import { Effect, Stream, TestClock } from "effect"
import { Queue, Repo } from "keelson"
import { Testing } from "keelson/testing"
import { Workflows } from "keelson/workflows"
import { Organisation, Ticket } from "../../examples/helpdesk/src/models.js"
import { seed } from "../../examples/helpdesk/src/seed.js"
import { brakes, grinder, guest, helpDesk, invoice, order, password, receiver, signIn } from "./support.js"

const after = (time: Parameters<typeof TestClock.adjust>[0]) => Effect.zipRight(TestClock.adjust(time), Testing.runJobs)
const statusOf = (id: number) => Effect.map(Repo.findOrFail(Ticket, id), ({ status }) => status)
const subjectsFor = (login: string) =>
  Effect.map(Testing.mails(`${login}@example.com`), (mails) => mails.map(({ subject }) => subject))
const passwords = { password, passwordConfirmation: password }

helpDesk("The help desk's tenants and roles", (test) => {
  test("keep a ticket from another tenant and from another customer, on every route", function* () {
    for (const [login, forStaff] of [
      ["gus", 404],
      ["hana", 403],
      ["dev", 403]
    ] as const) {
      const client = yield* signIn(login)
      const url = `/tickets/${brakes}`
      const replies = yield* Effect.all([
        client.get(url),
        client.get(`${url}/thread`),
        client.get(`${url}/events`),
        client.submit(`${url}/comments`, { body: "Hello" }),
        client.submit(`${url}/comments`, { body: "" }),
        client.submit(`${url}/tags`, { tags: "mine" }),
        client.submit(`${url}/close`)
      ])
      expect(
        replies.map(({ status }) => status),
        login
      ).toEqual([404, 404, 404, 404, 404, forStaff, forStaff])
    }
    expect((yield* (yield* signIn("cleo")).get(`/tickets/${brakes}`)).text).toContain("pads may be glazed")
    expect((yield* (yield* signIn("gus")).get("/settings")).text).not.toMatch(/Acme|ada@/)
    expect((yield* (yield* signIn("ben")).get("/settings")).status).toBe(403)
    expect((yield* (yield* signIn("cleo")).get("/tickets.csv")).status).toBe(403)
    expect((yield* (yield* guest).get("/tickets.csv")).headers.location).toBe("/login?next=%2Ftickets.csv")
  })

  test("give each a live list of their own, also under a tag that both use", function* () {
    const listed = (login: string, query = "") =>
      Effect.gen(function* () {
        const events = yield* (yield* signIn(login)).listen(`/tickets/live${query}`)
        const { data } = yield* Effect.flatten(Stream.runHead(events))
        return (data as Array<{ id: number }>).map(({ id }) => id).sort()
      })
    yield* (yield* signIn("gus")).submit(`/tickets/${grinder}/tags`, { tags: "Repair, repair," })
    expect(yield* Effect.forEach(["ben", "dev", "gus"], (login) => listed(login))).toEqual([
      [invoice, brakes, order],
      [invoice, order],
      [grinder]
    ])
    expect([yield* listed("ben", "?tag=repair"), yield* listed("gus", "?tag=repair")]).toEqual([[brakes], [grinder]])
    yield* (yield* signIn("gus")).submit(`/tickets/${grinder}/tags`, { tags: "" })
    expect([yield* listed("ben", "?tag=repair"), yield* listed("gus", "?tag=repair")]).toEqual([[brakes], []])
  })

  test("export only their own tickets, in cells that stay text", function* () {
    const hana = yield* signIn("hana")
    for (const subject of ['=SUM(1,"2")', "+1", "-1", "@a", "007", "Größe\n=1", "True", "May 5"])
      yield* hana.submit("/tickets", { subject, body: "Text" })
    const { headers, text } = yield* (yield* signIn("gus")).get("/tickets.csv")
    expect(headers).toMatchObject({ "content-type": "text/csv; charset=utf-8" })
    const subjects = [
      "The grinder is stuck",
      `'=SUM(1,""2"")`,
      "'+1",
      "'-1",
      "'@a",
      "'007",
      "Größe\n=1",
      "'True",
      "'May 5"
    ]
    expect(text.split("\r\n").slice(1, -1)).toEqual(
      subjects.map((subject, index) => `${grinder + index},1970-01-01T00:00:00.000Z,new,"${subject}","Hana Sato",""`)
    )
  })

  test("grow by invitations, which work once and carry their role", function* () {
    const [owner, agent] = [yield* guest, yield* guest]
    const founder = { organisation: "Initech", name: "Ivy", ...passwords }
    expect((yield* owner.submit("/register", { ...founder, email: "ada@example.com" })).text).toContain("already taken")
    yield* owner.submit("/register", { ...founder, email: "ivy@example.com" })
    yield* seed
    expect(yield* Repo.count(Organisation)).toBe(3)
    const linkFor = (email: string) =>
      Effect.gen(function* () {
        yield* owner.submit("/settings/invitations", { email, role: "agent" })
        return /\/join\/\S+/.exec((yield* Testing.mails(email)).at(-1)!.text)![0]
      })
    const link = yield* linkFor("jon@example.com")
    expect((yield* agent.submit(link, { name: "", ...passwords })).text).toMatch(/Join Initech.*Fill in this field/s)
    yield* agent.submit(link, { name: "Jon", role: "owner", organisationId: "1", ...passwords })
    expect((yield* agent.get("/")).text).toMatch(/Initech.*Export CSV/s)
    expect((yield* agent.get("/settings")).status).toBe(403)
    expect((yield* (yield* guest).submit(link, { name: "Jon", ...passwords })).headers.location).toBe("/login")
    const taken = yield* (yield* guest).submit(yield* linkFor("gus@example.com"), { name: "Gus", ...passwords })
    expect([taken.status, taken.text]).toEqual([422, expect.stringContaining("already taken")])
  })
})

helpDesk("The help desk's escalation", (test) => {
  test("mails a tenant's owners once, four hours after a ticket that only its customer has added to", function* () {
    yield* after("3 hours")
    yield* (yield* signIn("dev")).submit(`/tickets/${order}/comments`, { body: "Anybody there?" })
    yield* after(3_599_999)
    expect([yield* statusOf(order), yield* subjectsFor("ada")]).toEqual(["new", []])
    yield* after(1)
    expect(yield* Effect.forEach([invoice, brakes, order], statusOf)).toEqual(["closed", "open", "escalated"])
    yield* after("1 day")
    expect(yield* Effect.forEach(["ada", "ben", "gus"], subjectsFor)).toEqual([
      ["Escalated: Where is my order?"],
      [],
      ["Escalated: The grinder is stuck"]
    ])
  })

  test("ends with a reply, which is mailed to the customer, or when the ticket is closed", function* () {
    yield* after("239 minutes")
    yield* (yield* signIn("ben")).submit(`/tickets/${order}/comments`, { body: "It comes <today>." })
    yield* (yield* signIn("gus")).submit(`/tickets/${grinder}/close`)
    yield* Testing.runJobs
    expect((yield* Workflows.list({ state: "succeeded" })).data).toHaveLength(4)
    yield* after("1 day")
    expect([yield* statusOf(order), yield* subjectsFor("ada"), yield* subjectsFor("gus")]).toEqual(["open", [], []])
    expect((yield* Testing.mails("dev@example.com")).at(-1)?.html).toContain(
      "Ben Larsen wrote: It comes &lt;today&gt;."
    )
  })

  test("spares a ticket that is answered late, but before a worker has looked", function* () {
    yield* TestClock.adjust("5 hours")
    yield* (yield* signIn("ben")).submit(`/tickets/${order}/comments`, { body: "Sorry for the wait." })
    yield* Testing.runJobs
    expect([yield* statusOf(order), yield* statusOf(grinder)]).toEqual(["open", "escalated"])
  })
})

helpDesk("The help desk's webhooks", (test) => {
  test("are signed, and keep each tenant's order through failures, without holding up another", function* (hooks) {
    const [ada, gus] = [yield* signIn("ada"), yield* signIn("gus")]
    yield* ada.submit("/settings/webhook", { url: `${hooks.origin}/acme` })
    yield* gus.submit("/settings/webhook", { url: `${hooks.origin}/globex` })
    hooks.script.push(503)
    yield* Effect.zipRight(ada.submit(`/tickets/${order}/comments`, { body: "Soon." }), Testing.runJobs)
    yield* ada.submit(`/tickets/${order}/tags`, { tags: "late" })
    yield* ada.submit(`/tickets/${order}/close`)
    yield* Effect.zipRight(gus.submit(`/tickets/${grinder}/tags`, { tags: "urgent" }), Testing.runJobs)
    expect([hooks.changes("/acme"), hooks.changes("/globex")]).toEqual([["commented 3"], ["tagged 4"]])

    yield* Effect.zipRight(after("5 seconds"), after("4 hours"))
    expect(hooks.changes("/acme")).toEqual(["commented 3", "commented 3", "tagged 3", "closed 3"])
    expect(hooks.changes("/globex")).toEqual(["tagged 4", "escalated 4"])
    const [acme, globex] = yield* Repo.all(Organisation)
    for (const { path, body, signature } of hooks.received) {
      const { webhookSecret } = path === "/acme" ? acme! : globex!
      expect(signature).toBe(createHmac("sha256", webhookSecret).update(body).digest("hex"))
    }
  })

  test("go only where the operator allows, and follow no redirect", function* (hooks) {
    const [ada, other] = [yield* signIn("ada"), yield* receiver]
    for (const url of [other.origin, `${hooks.origin}@${other.origin.slice(7)}`, "no address"])
      expect((yield* ada.submit("/settings/webhook", { url })).status, url).toBe(422)

    yield* ada.submit("/settings/webhook", { url: hooks.origin })
    hooks.script.push(307)
    yield* Effect.zipRight(ada.submit(`/tickets/${order}/close`), Testing.runJobs)
    yield* Repo.update(Organisation, 1, { webhookUrl: other.origin })
    yield* after("5 seconds")
    expect([hooks.received.length, other.received.length]).toEqual([1, 0])
    expect((yield* Queue.list("failed")).data).toMatchObject([{ name: "Webhook" }])
  })
})
