import { ConfigProvider, Context, Effect, Layer, Option, Schema } from "effect"
import { Database, Middleware, Response, Route, Router, Session, Token } from "keelson"
import { Testing } from "keelson/testing"
import type { Backend } from "../support/databases.js"

export const Login = Session.make({
  data: Schema.Struct({ userId: Schema.Int, since: Schema.optional(Schema.DateFromSelf) }),
  owner: ({ userId }) => userId,
  idleTimeout: "1 hour",
  expiresIn: "3 hours"
})

export class CurrentUser extends Context.Tag("CurrentUser")<CurrentUser, number>() {}

export const deletedUser = 404

const identify = ({ userId }: { userId: number }) =>
  Effect.succeed(userId === deletedUser ? Option.none() : Option.some(userId))

export const signedIn = Middleware.session(CurrentUser, Login, identify)

const me = () => Effect.all({ id: CurrentUser })

const routes = Router.routes(
  Route.post("/login/{id}", ({ params, query }) =>
    Session.start(Login, { userId: Number(params.id) }, { remember: query.remember !== "no" })
  ),
  Route.post("/logout", () => Session.end(Login)),
  Route.get("/me", { middleware: [signedIn] }, me),
  Route.group("/page", { middleware: [Middleware.session(CurrentUser, Login, identify, { redirect: "/login" })] }, [
    Route.get("/", me),
    Route.post("/", me)
  ]),
  Route.get("/anyone", { middleware: [Middleware.session(CurrentUser, Login, identify, { anonymous: 0 })] }, me),
  Route.get("/events", { middleware: [signedIn] }, () =>
    Response.push(
      (sink) => {
        sink.write("data: hello\n\n")
        return () => {}
      },
      { headers: { "content-type": "text/event-stream" } }
    )
  )
)

export const services = (url: string, settings: Record<string, string> = {}) =>
  routes.pipe(
    Layer.provideMerge(Layer.mergeAll(Router.layer, Session.layer, Token.layer)),
    Layer.provideMerge(Database.layerWith({ url })),
    Layer.provideMerge(Layer.setConfigProvider(ConfigProvider.fromMap(new Map(Object.entries(settings))))),
    Layer.fresh
  )

export const servicesOn = (backend: Backend, settings = {}) =>
  Layer.unwrapScoped(Effect.map(backend.url, (url) => services(url, settings)))

/** A browser that has signed in, with its cookie's value. */
export const signIn = (userId: number, options: Testing.ClientOptions = {}) =>
  Effect.gen(function* () {
    const client = yield* Testing.client(options)
    const { cookies } = yield* client.post(`/login/${userId}`)
    return { ...client, secret: cookies.session!.value, status: Effect.map(client.get("/me"), ({ status }) => status) }
  })

export const sql = (text: string) => Effect.flatMap(Database.Database, ({ engine }) => engine.rows<any>(text))
