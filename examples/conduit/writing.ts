import { randomBytes } from "node:crypto"
import { Effect, Option, Schema } from "effect"
import { Cache, EventBus, Queue, Repo, Route } from "keelson"
import { CurrentUser, ownedOnly, signedIn } from "./auth.js"
import { text } from "./fields.js"
import { Article, fans, Tag, tags } from "./models.js"
import { NotifyFollowers } from "./notifications.js"
import { OneArticle as response, showArticle, withSlug } from "./reading.js"

export class ArticlePublished extends Schema.TaggedClass<ArticlePublished>()("ArticlePublished", {
  slug: Schema.String,
  title: Schema.String
}) {
  broadcastOn(): string {
    return "articles"
  }
}

const NewArticle = Schema.Struct({
  title: text(255),
  description: text(1000),
  body: text(100_000),
  tagList: Schema.optional(Schema.Array(text(100)).pipe(Schema.maxItems(50)))
})
const ArticleChanges = Schema.partial(NewArticle)

/** Titles may repeat, so a slug ends at random. It stays when the title changes, so that links keep working. */
const slugOf = (title: string): string =>
  [
    ...(title
      .slice(0, 80)
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu) ?? []),
    randomBytes(5).toString("hex")
  ].join("-")

const setTags = Effect.fn(function* (article: Article, names: ReadonlyArray<string>) {
  const rows = yield* Repo.upsert(
    Tag,
    [...new Set(names)].map((name) => ({ name })),
    { uniqueBy: ["name"] }
  )
  yield* Repo.sync(
    tags,
    article,
    rows.map((tag, position) => [tag, { position }])
  )
  yield* Cache.forget("tags")
})

const show = (slug: string) => Effect.flatMap(CurrentUser, ({ id }) => showArticle(slug, Option.some(id)))

const ownArticle = (slug: string) => Effect.flatMap(Repo.firstOrFail(withSlug(slug)), ownedOnly("article"))

/** The row, its tags, the cache invalidation, the job, the event and its broadcast all happen, or none does. */
const publish = Effect.fn(function* ({ tagList = [], ...fields }: typeof NewArticle.Type) {
  const me = yield* CurrentUser
  const article = yield* Repo.create(Article, { ...fields, userId: me.id, slug: slugOf(fields.title) })
  yield* setTags(article, tagList)
  yield* Queue.push(NotifyFollowers, { articleId: article.id })
  yield* EventBus.dispatch(new ArticlePublished({ slug: article.slug, title: article.title }))
  return yield* show(article.slug)
}, Repo.transaction)

const edit = Effect.fn(function* (slug: string, { tagList, ...changes }: typeof ArticleChanges.Type) {
  const article = yield* Repo.update(Article, yield* ownArticle(slug), changes)
  if (tagList !== undefined) yield* setTags(article, tagList)
  return yield* show(slug)
}, Repo.transaction)

const remove = Effect.fn(function* (slug: string) {
  yield* Repo.delete(Article, yield* ownArticle(slug))
  yield* Cache.forget("tags")
})

const favorite = Effect.fn(function* (slug: string, favorited: boolean) {
  const article = yield* Repo.firstOrFail(withSlug(slug))
  const me = yield* CurrentUser
  yield* favorited ? Repo.attach(fans, article, [me]) : Repo.detach(fans, article, [me])
  return yield* show(slug)
})

export const writingRoutes = Route.group("/articles", { middleware: [signedIn], tags: ["Articles"] }, [
  Route.post("/", { body: { article: NewArticle }, response, status: 201 }, ({ body }) => publish(body.article)),
  Route.put("/{slug}", { body: { article: ArticleChanges }, response }, ({ params, body }) =>
    edit(params.slug, body.article)
  ),
  Route.delete("/{slug}", ({ params }) => remove(params.slug)),
  Route.post("/{slug}/favorite", { response }, ({ params }) => favorite(params.slug, true)),
  Route.delete("/{slug}/favorite", { response }, ({ params }) => favorite(params.slug, false))
])
