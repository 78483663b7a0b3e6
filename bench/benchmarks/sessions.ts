import { Context, Effect, Layer, Option, Schema } from "effect"
import { Middleware, Repo, Route, Router, Session, Token } from "keelson"
import { partMeasures, range, scattered, timingEach } from "../parts/measure.js"

class UserId extends Context.Tag("UserId")<UserId, number>() {}

const Login = Session.make({ data: Schema.Int, owner: (id) => id })
const Reset = Token.make("reset", { data: Schema.Int, owner: (id) => id })

const routes = Router.routes(
  Route.post("/login/{id}", { params: { id: Schema.Int } }, ({ params }) => Session.start(Login, params.id)),
  Route.get("/me", { middleware: [Middleware.session(UserId, Login, Effect.succeedSome)] }, () =>
    Effect.map(UserId, String)
  )
)

const signIn = (id: number) =>
  Effect.map(Router.dispatch("POST", `/login/${id}`), ({ cookies }) => cookies.session?.value ?? "")

export default [
  ...partMeasures({ name: "sessions", unit: "signed-in requests/s", scales: "500 sessions" }, (scale) =>
    Effect.gen(function* () {
      yield* Layer.build(routes)
      const cookies = yield* Effect.forEach(range(500 * scale), signIn, { concurrency: 10 })
      return timingEach(1000, (n) => {
        const id = scattered(n, cookies.length)
        const reply = Router.dispatch("GET", "/me", { cookies: { session: cookies[id] ?? "" } })
        return Effect.flatMap(reply, ({ text }) => Effect.map(text, (body) => body === String(id)))
      })
    })
  ),
  ...partMeasures({ name: "tokens", unit: "tokens issued and consumed/s", scales: "1,000 other tokens" }, (scale) =>
    Effect.as(
      Repo.transaction(Effect.forEach(range(1000 * scale), (n) => Token.issue(Reset, -1 - n))),
      timingEach(200, (id) =>
        Effect.flatMap(Token.issue(Reset, id), (token) => Effect.map(Token.consume(Reset, token), Option.contains(id)))
      )
    )
  )
]
