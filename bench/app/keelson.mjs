// An app as the scaffold and the manual teach it, with default settings.
import { Context, Effect, Layer, Schema } from "effect"
import {
  App,
  Broadcaster,
  Cache,
  Job,
  Jwt,
  Middleware,
  Migration,
  Model,
  Queue,
  Relation,
  Repo,
  Route,
  Router,
  Table
} from "../../dist/index.js"
import * as seed from "./seed.mjs"

const User = Model.make("User", { name: Schema.String, email: Schema.String })
const Post = Model.make("Post", { userId: Schema.Int, title: Schema.String, body: Schema.String })
const author = Relation.belongsTo(Post, User).required()
const Announce = Job.make("Announce", { payload: Schema.Struct({ id: Schema.Int }) })

const createTables = Migration.make("create_tables", {
  up: Effect.gen(function* () {
    yield* Table.create("users", (t) => [t.id(), t.string("name"), t.string("email"), t.timestamps()])
    yield* Table.create("posts", (t) => [
      t.id(),
      t.bigInteger("user_id").references("users"),
      t.string("title"),
      t.text("body"),
      t.timestamps()
    ])
    yield* Repo.createMany(User, seed.users)
    yield* Repo.createMany(Post, seed.posts)
  })
})

class UserId extends Context.Tag("UserId")() {}
const tokens = Jwt.make({ claims: Schema.Struct({ user: Schema.Int }), key: seed.secret })
const signedIn = Middleware.jwt(UserId, tokens, ({ user }) => Effect.succeed(user))

const publish = (input) =>
  Effect.gen(function* () {
    const post = yield* Repo.create(Post, { ...input, userId: yield* UserId })
    yield* Queue.push(Announce, { id: post.id })
    yield* Cache.forget("front page")
    yield* Broadcaster.to("posts", "Published", { id: post.id })
    return post
  })

const Page = Schema.Array(Schema.Struct({ ...Post.schema.fields, author: User.schema }))
const NewPost = { title: Schema.NonEmptyString, body: Schema.String }

const routes = Route.group("/", { middleware: [signedIn] }, [
  Route.get("/me", { response: { id: Schema.Int } }, () => Effect.map(UserId, (id) => ({ id }))),
  Route.get("/posts/{id}", { params: { id: Schema.Int }, response: Post.schema }, ({ params }) =>
    Repo.findOrFail(Post, params.id)
  ),
  Route.get("/posts", { query: { after: Schema.Int }, response: Page }, ({ query }) =>
    Repo.all(Post.query.where("id", ">", query.after).orderBy("id").limit(20).with({ author }))
  ),
  Route.post("/posts", { body: NewPost, response: Post.schema, status: 201 }, ({ body }) =>
    Repo.transaction(publish(body))
  )
])

const Http = Layer.merge(Router.use([Middleware.requestLog(), Middleware.securityHeaders()]), Router.routes(routes))

App.run(App.make(Http, { migrations: [createTables] }), {
  roles: ["web"],
  onListen: ({ port }) => Effect.sync(() => process.send(port))
})
