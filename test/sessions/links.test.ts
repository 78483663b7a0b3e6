import { expect, it } from "@effect/vitest"
import { ConfigProvider, Effect, FastCheck, Layer } from "effect"
import { Job, Link, Mail, Queue, Route, Router, Server } from "keelson"
import { Testing } from "keelson/testing"

const link = (settings: object, ...args: Parameters<typeof Link.to>) =>
  Effect.runSync(Effect.withConfigProvider(Link.to(...args), ConfigProvider.fromJson(settings)))

it("a link starts with APP_URL, or with localhost", () => {
  expect(link({}, "/a")).toBe("http://localhost:3000/a")
  expect(link({ PORT: 8080 }, "/")).toBe("http://localhost:8080/")
  expect(link({ APP_URL: "https://app.test/" }, "/a b?x=1#top", { to: "é&=", page: 0, none: undefined })).toBe(
    "https://app.test/a%20b?x=1&to=%C3%A9%26%3D&page=0#top"
  )
  expect(link({ APP_URL: "https://app.test/desk" }, "/../a")).toBe("https://app.test/desk/a")
})

it.effect("without APP_URL, a link has the port that the server really took, in a request and in a job", () => {
  const Invite = Job.make("Invite")
  const app = Layer.mergeAll(
    Router.routes(Route.get("/", () => Link.to("/a"))),
    Queue.handle(Invite, () =>
      Effect.flatMap(Link.to("/b"), (text) => Mail.send({ to: "a@b.test", subject: "", text }))
    )
  )
  return Effect.gen(function* () {
    const { url, port } = yield* Server.Server
    expect(yield* Effect.promise(async () => (await fetch(url)).text())).toBe(`http://localhost:${port}/a`)
    yield* Effect.zipRight(Queue.push(Invite, undefined), Testing.runJobs)
    expect(yield* Testing.mails()).toMatchObject([{ text: `http://localhost:${port}/b` }])
  }).pipe(Effect.provide(Layer.provideMerge(Server.layerWith({ port: 0 }), Testing.layer(app))))
})

it("a path or an APP_URL that could lead elsewhere is refused", () => {
  for (const path of ["@evil.test", ".evil.test", "//evil.test", "https://evil.test", ""])
    expect(() => link({}, path)).toThrow("A link's path")
  for (const APP_URL of ["app.test", "ftp://app.test", "https://a:hunter2@app.test", "https://app.test?a", "https://"])
    expect(() => link({ APP_URL }, "/")).toThrow(/Unknown APP_URL "[a-z:/]*…"/)
})

it("a return URL stays on the site", () => {
  expect(Link.local("/tickets/7?tab=a%20b#end")).toBe("/tickets/7?tab=a%20b#end")
  const hostile = [
    "//evil.test",
    "/\\evil.test",
    "/\t/evil.test",
    "/.//evil.test",
    "/a/..//evil.test",
    "/%2e/\\evil.test"
  ]
  for (const path of [...hostile, "https://evil.test", "javascript:alert(1)", " /a", "/a\r\nb: c", ["/a"], undefined])
    expect(Link.local(path, "/home")).toBe("/home")
  const pieces = FastCheck.constantFrom(
    "/",
    "/",
    "\\",
    ".",
    "..",
    "%2e",
    "%2f",
    "\t",
    " ",
    "@",
    ":",
    "?",
    "#",
    "evil.test",
    "／"
  )
  FastCheck.assert(
    FastCheck.property(FastCheck.array(pieces), (parts) => {
      expect(new URL(Link.local(`/${parts.join("")}`), "https://app.test/a/b").origin).toBe("https://app.test")
    }),
    { seed: 1, numRuns: 5000 }
  )
})
