import { Console, Context, Data, Effect, Layer, Option, Schema } from "effect"
import { Html, Middleware, OpenApi, Route, Router, Server } from "keelson"

const Note = Schema.Struct({ id: Schema.Int, author: Schema.String, text: Schema.NonEmptyString })
const notes: Array<typeof Note.Type> = []

class NoSuchNote extends Data.TaggedError("NoSuchNote")<{ readonly message: string }> {
  readonly httpStatus = 404
}

class CurrentUser extends Context.Tag("CurrentUser")<CurrentUser, string>() {}
const signedIn = Middleware.bearer(CurrentUser, (token) => (token === "ada-token" ? Option.some("ada") : Option.none()))

const Routes = Router.routes(
  Route.get("/", () => Html.html`<ul>${notes.map(({ text }) => Html.html`<li>${text}</li>`)}</ul>`),
  Route.group("/notes", [
    Route.get(
      "/{id}",
      { params: { id: Schema.Int }, response: Note },
      ({ params }) => notes[params.id - 1] ?? Effect.fail(new NoSuchNote({ message: `There is no note ${params.id}.` }))
    ),
    Route.post("/", { middleware: [signedIn], body: Note.pick("text"), response: Note, status: 201 }, ({ body }) =>
      Effect.map(CurrentUser, (author) => {
        const note = { id: notes.length + 1, author, text: body.text }
        notes.push(note)
        return note
      })
    )
  ])
)

const call = (method: string, path: string, init: RequestInit = {}) =>
  Effect.gen(function* () {
    const { url } = yield* Server.Server
    const response = yield* Effect.promise(() => fetch(url + path, { method, ...init }))
    yield* Console.log(method, path, "->", response.status, yield* Effect.promise(() => response.text()))
  })

const tour = Effect.gen(function* () {
  const headers = { authorization: "Bearer ada-token", "content-type": "application/json" }
  yield* call("POST", "/notes", { headers, body: JSON.stringify({ text: "Fish & <chips>" }) })
  yield* call("POST", "/notes", { headers, body: JSON.stringify({ text: "" }) })
  yield* call("POST", "/notes")
  yield* call("GET", "/notes/2")
  yield* call("DELETE", "/notes/1")
  yield* call("GET", "/")
  yield* Console.log("OpenAPI describes", Object.keys((yield* OpenApi.document()).paths))
})

const Main = Server.layerWith({ port: 0 }).pipe(Layer.provide(Routes), Layer.provideMerge(Router.layer))

await Effect.runPromise(Effect.provide(tour, Main))
