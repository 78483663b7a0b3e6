import { Context, Effect, Option, Schema } from "effect"
import { App, Html, Mail, Middleware, Model, Repo, Route, Router, Session, Token } from "keelson"

const User = Model.make("User", { name: Schema.String })
type User = Model.Row<typeof User>
class CurrentUser extends Context.Tag("CurrentUser")<CurrentUser, User>() {}
class Directory extends Context.Tag("Directory")<Directory, User>() {}

const Login = Session.make({ data: Schema.Struct({ userId: Schema.Int }), owner: ({ userId }) => userId })
const Invite = Token.make("invite", { data: Schema.Struct({ team: Schema.String }) })

const signedIn = Middleware.session(CurrentUser, Login, ({ userId }) => Repo.find(User, userId))
Middleware.session(CurrentUser, Login, ({ userId }) => Repo.findOrFail(User, userId))
// @ts-expect-error It must give the tag's service.
Middleware.session(CurrentUser, Login, ({ userId }) => Effect.succeed(Option.some(userId)))

const name = () => Effect.map(CurrentUser, (user) => user.name)
App.make(Router.routes(Route.get("/", { middleware: [signedIn] }, name)))
// @ts-expect-error Nothing provides CurrentUser.
App.make(Router.routes(Route.get("/", name)))
const fromDirectory = Middleware.session(CurrentUser, Login, () => Directory)
// @ts-expect-error Nothing provides what `identify` needs.
App.make(Router.routes(Route.get("/", { middleware: [fromDirectory] }, name)))

// @ts-expect-error The data must be the kind's.
Session.start(Login, { userId: "1" })
// @ts-expect-error A kind of token is no kind of session.
Session.get(Invite)
Token.consume(Invite, "") satisfies Effect.Effect<Option.Option<{ readonly team: string }>, unknown, Token.Token>

Mail.send({ to: ["a@example.com", { name: "B", address: "b@example.com" }], subject: "", html: Html.html`` })
// @ts-expect-error An attachment is never read from a path.
Mail.send({ to: "a@example.com", subject: "", text: "", attachments: [{ filename: "a", path: "a" }] })
const transport = Mail.transport(() => Directory)
// @ts-expect-error Nothing provides what the transport needs.
App.make(transport)
// @ts-expect-error A kind of session is no kind of token.
Token.issue(Login, { userId: 1 })
