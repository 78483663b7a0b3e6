import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { browser, registered, withApp } from "./support.js"

it.effect("serves the front page, its style sheet and a page for what is missing", () =>
  Effect.gen(function* () {
    const guest = yield* browser
    expect((yield* guest.get("/")).text).toContain("Get started")
    expect((yield* (yield* registered).get("/")).text).toContain("Hello, Ada")
    expect((yield* guest.get("/assets/style.css")).status).toBe(200)
    expect(yield* guest.get("/nowhere")).toMatchObject({ status: 404, text: expect.stringContaining("Page not found") })
  }).pipe(withApp)
)

it.effect("refuses a form from another site", () =>
  Effect.gen(function* () {
    const client = yield* registered
    expect((yield* client.post("/logout", { headers: { "sec-fetch-site": "cross-site" } })).status).toBe(403)
    expect(yield* client.isSignedIn).toBe(true)
  }).pipe(withApp)
)
