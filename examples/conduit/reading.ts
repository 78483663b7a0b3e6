import { Effect, Option, Schema } from "effect"
import { Cache, Repo, Route } from "keelson"
import { anyone, CurrentUser, Reader, signedIn } from "./auth.js"
import { Paging } from "./fields.js"
import { Article, author, fans, followers, Tag, taggedArticles, tags } from "./models.js"
import { followedBy, Profile } from "./profiles.js"

const ArticleView = Schema.Struct({
  ...Article.schema.omit("id", "userId").fields,
  tagList: Schema.Array(Schema.String),
  favorited: Schema.Boolean,
  favoritesCount: Schema.Int,
  author: Profile
})

export const OneArticle = { article: ArticleView }
const ManyArticles = { articles: Schema.Array(ArticleView.omit("body")), articlesCount: Schema.Int }

export const withSlug = (slug: string) => Article.query.where("slug", slug)

/** Loads what a reader sees of articles, in three statements however many there are. */
const seenBy = (articles: typeof Article.query, reader: Option.Option<number>) =>
  articles
    .with({ author: author.withExists(followedBy(reader)), tags: tags.orderBy("pivot.position") })
    .withCount({ favoritesCount: fans })
    .withExists({ favorited: fans.whereIn("id", Option.toArray(reader)) })

const withTagList = <Row extends { readonly tags: ReadonlyArray<{ readonly name: string }> }>(article: Row) => ({
  ...article,
  tagList: article.tags.map((tag) => tag.name)
})

export const showArticle = Effect.fn(function* (slug: string, reader: Option.Option<number>) {
  return { article: withTagList(yield* Repo.firstOrFail(seenBy(withSlug(slug), reader))) }
})

const list = Effect.fn(function* (articles: typeof Article.query, reader: Option.Option<number>) {
  const { data, total } = yield* Repo.allWithTotal(seenBy(articles.latest(), reader))
  return { articles: data.map(withTagList), articlesCount: total }
})

const Filters = Schema.Struct({
  ...Paging,
  tag: Schema.optional(Schema.String),
  author: Schema.optional(Schema.String),
  favorited: Schema.optional(Schema.String)
})

const filtered = (filters: typeof Filters.Type) =>
  Article.query
    .when(filters.tag, (query, name) => query.whereHas(tags.where("name", name)))
    .when(filters.author, (query, username) => query.whereHas(author.where("username", username)))
    .when(filters.favorited, (query, username) => query.whereHas(fans.where("username", username)))
    .limit(filters.limit)
    .offset(filters.offset)

const feed = Effect.fn(function* (filters: typeof Filters.Type) {
  const { id } = yield* CurrentUser
  return yield* list(filtered(filters).whereHas(author.whereHas(followers.where("id", id))), Option.some(id))
})

const usedTags = Tag.query.withCount({ uses: taggedArticles }).where("uses", ">", 0)
const popularTags = Cache.remember("tags", Repo.pluck(usedTags.orderBy("uses", "desc").orderBy("name"), "name"))

export const readingRoutes = Route.group("", { tags: ["Articles"] }, [
  Route.get("/tags", { response: { tags: Schema.Array(Schema.String) } }, () =>
    Effect.map(popularTags, (tags) => ({ tags }))
  ),
  Route.get("/articles/feed", { query: Filters, response: ManyArticles, middleware: [signedIn] }, ({ query }) =>
    feed(query)
  ),
  Route.group("/articles", { middleware: [anyone] }, [
    Route.get("/", { query: Filters, response: ManyArticles }, ({ query }) =>
      Effect.flatMap(Reader, (reader) => list(filtered(query), reader))
    ),
    Route.get("/{slug}", { response: OneArticle }, ({ params }) =>
      Effect.flatMap(Reader, (reader) => showArticle(params.slug, reader))
    )
  ])
])
