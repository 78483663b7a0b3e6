import { expect } from "@effect/vitest"
import { TestClock } from "effect"
import { Repo } from "keelson"
import { Testing } from "keelson/testing"
import { User } from "../../examples/conduit/models.js"
import { conduit, password, refusal, signUp } from "./support.js"

const ada = { username: "ada", email: "ada@example.com", password }

conduit("Conduit's users", (test) => {
  test("sign up, log in and read themselves, and the password is kept as a scrypt hash", function* () {
    const guest = yield* Testing.client()
    const user = { username: "ada", email: ada.email, bio: null, image: null, token: expect.any(String) }
    const created = yield* guest.post("/api/users", { json: { user: { ...ada, passwordHash: "mine", id: 7 } } })
    expect([created.status, created.json]).toEqual([201, { user }])
    const login = yield* guest.post("/api/users/login", { json: { user: ada } })
    expect([login.status, login.json]).toEqual([200, { user }])
    const headers = { Authorization: `Token ${login.json.user.token}` }
    expect((yield* guest.get("/api/user", { headers })).json).toEqual({ user })
    expect((yield* Repo.findOrFail(User, 1)).passwordHash).toMatch(/^scrypt:\w{32}:\w{64}$/)
  })

  test("refuse blank, short and taken values by field", function* () {
    const guest = yield* Testing.client()
    const register = (changes: object) => guest.post("/api/users", { json: { user: { ...ada, ...changes } } })
    for (const field of ["username", "email", "password"]) {
      expect(yield* register({ [field]: "" })).toMatchObject(refusal(422, field, "can't be blank"))
    }
    expect((yield* register({ password: "1234567" })).status).toBe(422)
    expect((yield* register({ username: "a\0b" })).status).toBe(422)
    expect((yield* register({ password: "x".repeat(64) })).status).toBe(201)
    expect(yield* register({ email: "b@example.com" })).toMatchObject(
      refusal(409, "username", "has already been taken")
    )
    expect(yield* register({ username: "b" })).toMatchObject(refusal(409, "email", "has already been taken"))
  })

  test("need a valid token", function* () {
    const guest = yield* Testing.client()
    expect(yield* guest.get("/api/user")).toMatchObject(refusal(401, "token", "is missing"))
    const user = yield* signUp("ada")
    const headers = { authorization: `Token ${user.token.slice(0, -2)}` }
    expect(yield* guest.get("/api/user", { headers })).toMatchObject(refusal(401, "token", "is invalid"))
    yield* TestClock.adjust("31 days")
    expect(yield* user.get("/api/user")).toMatchObject(refusal(401, "token", "is expired"))
  })

  test("change only the fields that are sent, and an empty bio becomes null", function* () {
    const user = yield* signUp("ada")
    const update = (changes: object) => user.put("/api/user", { json: { user: changes } })
    yield* update({ bio: "Engines", image: "https://example.com/a.png" })
    expect((yield* update({ image: "" })).json.user).toMatchObject({ username: "ada", bio: "Engines", image: null })
    expect((yield* update({ bio: null, password: "another one" })).json.user.bio).toBe(null)
    for (const bad of [{ email: "" }, { email: null }, { username: "" }, { password: "short" }]) {
      expect((yield* update(bad)).status).toBe(422)
    }
    const logIn = (password: string) => user.post("/api/users/login", { json: { user: { ...ada, password } } })
    expect(yield* logIn(password)).toMatchObject(refusal(401, "credentials", "invalid"))
    expect((yield* logIn("another one")).status).toBe(200)
  })

  test("get ten failed logins a minute for an account", function* () {
    const guest = yield* signUp("ada")
    const logIn = (changes: object) => guest.post("/api/users/login", { json: { user: { ...ada, ...changes } } })
    expect((yield* logIn({})).status).toBe(200)
    for (let i = 0; i < 10; i++) expect((yield* logIn({ password: "wrong" })).status).toBe(401)
    expect(yield* logIn({})).toMatchObject({ status: 429, headers: { "retry-after": "60" } })
    expect((yield* logIn({ email: "nobody@example.com" })).status).toBe(401)
    yield* TestClock.adjust("1 minute")
    expect((yield* logIn({})).status).toBe(200)
  })

  test("follow and unfollow each other", function* () {
    const [guest, ada, bob] = [yield* Testing.client(), yield* signUp("ada"), yield* signUp("bob")]
    const profile = (following: boolean) => ({ profile: { username: "ada", bio: null, image: null, following } })
    for (let i = 0; i < 2; i++) expect((yield* bob.post("/api/profiles/ada/follow")).json).toEqual(profile(true))
    expect((yield* bob.get("/api/profiles/ada")).json).toEqual(profile(true))
    expect((yield* guest.get("/api/profiles/ada")).json).toEqual(profile(false))
    expect((yield* ada.get("/api/profiles/bob")).json.profile.following).toBe(false)
    expect((yield* bob.delete("/api/profiles/ada/follow")).json).toEqual(profile(false))
    expect((yield* bob.get("/api/profiles/ada")).json).toEqual(profile(false))
    expect(yield* bob.post("/api/profiles/eve/follow")).toMatchObject(refusal(404, "profile", "not found"))
    expect(yield* guest.get("/api/profiles/a%00b")).toMatchObject({ status: expect.toBeOneOf([400, 404]) })
  })
})
