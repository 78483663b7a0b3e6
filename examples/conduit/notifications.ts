import { DateTime, Effect, Layer, Option, Schedule, Schema } from "effect"
import { Broadcaster, Job, Jwt, Queue, Repo, Route, Scheduler, Sse } from "keelson"
import { CurrentUser, signedIn, tokens } from "./auth.js"
import { Article, author, followers, Notification, notifiedArticle, notifiedUsers } from "./models.js"

export const NotifyFollowers = Job.make("NotifyFollowers", {
  payload: Schema.Struct({ articleId: Schema.Int }),
  tries: 5,
  backoff: Schedule.exponential("1 second")
})

/** A job may run twice. `attach` gives only the users that are new, so nobody hears twice. */
const notifyFollowers = Effect.fn(function* ({ articleId }: { readonly articleId: number }) {
  const found = yield* Repo.find(Article.query.with({ author }), articleId)
  if (Option.isNone(found)) return
  const { slug, title, author: user } = found.value
  const ids = yield* Repo.attach(notifiedUsers, found.value, yield* Repo.pluck(followers.of(user), "id"))
  yield* Broadcaster.to(
    ids.map((id) => `users.${id}`),
    "Notified",
    { slug, title, author: user.username }
  )
}, Repo.transaction)

const pruneNotifications = Effect.gen(function* () {
  const monthAgo = DateTime.subtract(yield* DateTime.now, { days: 30 })
  yield* Repo.deleteAll(Notification.query.where("createdAt", "<", DateTime.toDate(monthAgo)))
})

export const Notifications = Layer.mergeAll(
  Queue.handle(NotifyFollowers, notifyFollowers),
  Scheduler.daily("prune-notifications", pruneNotifications)
)

/** `EventSource` cannot send a header, so the token comes in the query. */
export const ownChannel = Sse.privateChannel("users.{id}", ({ params, token }) =>
  Effect.map(
    Jwt.verify(
      tokens,
      Option.getOrElse(token, () => "")
    ),
    ({ sub }) => `${sub}` === params.id
  )
)

const latest = Effect.gen(function* () {
  const { id } = yield* CurrentUser
  const article = notifiedArticle.select("slug", "title")
  const mine = Notification.query.where("userId", id).select("createdAt").with({ article })
  return { notifications: yield* Repo.all(mine.latest().limit(20)) }
})

export const notificationRoutes = Route.get("/notifications", { middleware: [signedIn] }, () => latest)
