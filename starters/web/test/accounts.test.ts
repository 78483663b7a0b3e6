import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, TestClock } from "effect"
import { Route, Router } from "keelson"
import { Testing } from "keelson/testing"
import { signedIn, verified } from "../src/accounts/session.js"
import { ada, browser, mailedLink, newPassword, registered, signIn, withApp } from "./support.js"

const another = "a different password"

describe("registration", () => {
  it.effect("opens the account at once", () =>
    Effect.gen(function* () {
      const client = yield* browser
      const reply = yield* client.submit("/register", {
        name: "<Ada>",
        email: " ADA@Example.com",
        ...newPassword(ada.password)
      })
      expect([reply.status, reply.headers.location]).toEqual([303, "/account"])
      expect((yield* client.get("/account")).text).toMatch(/&lt;Ada&gt;.*ada@example.com/s)
    }).pipe(withApp)
  )

  it.effect("shows a refused form again, without its passwords, and sends nothing", () =>
    Effect.gen(function* () {
      yield* registered
      const client = yield* browser
      const short = yield* client.submit("/register", { name: "Bob", email: "bob", ...newPassword("hunter2") })
      expect(short.status).toBe(422)
      expect(short.text).toMatch(/value="Bob".*Enter a valid e-mail address.*Use at least 12 characters/s)
      expect(short.text).not.toContain("hunter2")
      const taken = yield* client.submit("/register", {
        name: "Bob",
        email: "ADA@example.com",
        ...newPassword(another)
      })
      expect(taken.text).toContain("already taken")
      expect(yield* Testing.mails()).toHaveLength(1)
    }).pipe(withApp)
  )

  it.scoped("confirms the address by its link, but not for a scanner that only opens it", () =>
    Effect.gen(function* () {
      yield* Layer.build(Router.routes(Route.get("/members", { middleware: [signedIn, verified] }, () => "Welcome")))
      const client = yield* registered
      const link = yield* mailedLink
      yield* (yield* browser).get(link)
      expect((yield* client.get("/members")).status).toBe(303)
      yield* client.get(link)
      expect((yield* client.get("/members")).status).toBe(200)
    }).pipe(Effect.scoped, withApp)
  )
})

describe("signing in", () => {
  it.effect("returns to the page that was asked for, if it is on this site, and lasts until signing out", () =>
    Effect.gen(function* () {
      yield* registered
      const client = yield* browser
      expect((yield* client.get("/account?a=1")).headers.location).toBe("/login?next=%2Faccount%3Fa%3D1")
      expect((yield* client.submit("/login", { ...ada, next: "/account?a=1" })).headers.location).toBe("/account?a=1")
      expect((yield* client.submit("/login", { ...ada, next: "//evil.test" })).headers.location).toBe("/account")
      expect(yield* client.isSignedIn).toBe(true)
      yield* client.submit("/logout")
      expect(yield* client.isSignedIn).toBe(false)
    }).pipe(withApp)
  )

  it.effect("answers an unknown address as it does a wrong password", () =>
    Effect.gen(function* () {
      yield* registered
      const client = yield* browser
      const known = yield* client.submit("/login", { email: ada.email, password: "wrong" })
      const unknown = yield* client.submit("/login", { email: "bob@example.com", password: "wrong" })
      expect(known.status).toBe(422)
      expect(unknown.text.replace("bob@", "ada@")).toBe(known.text)
    }).pipe(withApp)
  )

  it.effect("allows five wrong passwords a minute, however the address is spelt", () =>
    Effect.gen(function* () {
      yield* registered
      const client = yield* browser
      for (let spaces = 0; spaces < 5; spaces++)
        yield* client.submit("/login", { email: `${" ".repeat(spaces)}ADA@example.com`, password: "wrong" })
      expect((yield* client.submit("/login", ada)).status).toBe(429)
      yield* TestClock.adjust("1 minute")
      expect((yield* client.submit("/login", ada)).status).toBe(303)
    }).pipe(withApp)
  )
})

describe("passwords", () => {
  const askForLink = (email: string) =>
    Effect.flatMap(browser, (client) => client.submit("/forgot-password", { email }))

  it.effect("a reset does not tell which addresses exist", () =>
    Effect.gen(function* () {
      yield* registered
      const [known, unknown] = [yield* askForLink(ada.email), yield* askForLink("bob@example.com")]
      expect([unknown.status, unknown.cookies]).toEqual([known.status, known.cookies])
      expect(yield* mailedLink).toMatch(/^\/reset-password\//)
      expect(yield* Testing.mails("bob@example.com")).toEqual([])
    }).pipe(withApp)
  )

  it.effect("a link works once, and ends the other sessions", () =>
    Effect.gen(function* () {
      const elsewhere = yield* registered
      yield* askForLink(ada.email)
      const [client, link] = [yield* browser, yield* mailedLink]
      expect((yield* client.get(link)).status).toBe(200)
      expect((yield* client.submit(link, newPassword("short"))).status).toBe(422)
      expect((yield* client.submit(link, newPassword(another))).headers.location).toBe("/login")
      expect((yield* client.submit(link, newPassword(ada.password))).headers.location).toBe("/forgot-password")
      expect(yield* elsewhere.isSignedIn).toBe(false)
      expect(yield* (yield* signIn()).isSignedIn).toBe(false)
      expect(yield* (yield* signIn({ ...ada, password: another })).isSignedIn).toBe(true)
    }).pipe(withApp)
  )

  it.effect("a link expires after an hour", () =>
    Effect.gen(function* () {
      const client = yield* registered
      yield* askForLink(ada.email)
      const link = yield* mailedLink
      yield* TestClock.adjust("1 hour")
      expect((yield* client.submit(link, newPassword(another))).headers.location).toBe("/forgot-password")
    }).pipe(withApp)
  )

  it.effect("a change needs the current password, and ends the other sessions and any link", () =>
    Effect.gen(function* () {
      const [client, elsewhere] = [yield* registered, yield* signIn()]
      yield* askForLink(ada.email)
      const link = yield* mailedLink
      const change = (currentPassword: string) =>
        client.submit("/account/password", { currentPassword, ...newPassword(another) })
      expect((yield* change("wrong")).text).toContain("not your current password")
      expect((yield* change(ada.password)).status).toBe(303)
      expect([yield* client.isSignedIn, yield* elsewhere.isSignedIn]).toEqual([true, false])
      expect((yield* client.get(link)).headers.location).toBe("/forgot-password")
    }).pipe(withApp)
  )
})
