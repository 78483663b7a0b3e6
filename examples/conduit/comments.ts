import { Effect, Option, Schema } from "effect"
import { Repo, Route, Sse } from "keelson"
import { anyone, CurrentUser, ownedOnly, Reader, signedIn } from "./auth.js"
import { text } from "./fields.js"
import { Comment, commenter, comments } from "./models.js"
import { followedBy, Profile } from "./profiles.js"
import { withSlug } from "./reading.js"

const CommentView = Schema.Struct({ ...Comment.schema.omit("articleId", "userId").fields, author: Profile })

/** It selects public fields alone, because the live route sends its rows as they are. */
const commentsOn = Effect.fn(function* (slug: string, reader: Option.Option<number>) {
  return comments
    .of(yield* Repo.firstOrFail(withSlug(slug)))
    .select("id", "body", "createdAt", "updatedAt")
    .with({ author: commenter.select("username", "bio", "image").withExists(followedBy(reader)) })
    .latest()
})

const list = Effect.fn(function* (slug: string) {
  return { comments: yield* Repo.all(yield* commentsOn(slug, yield* Reader)) }
})

/** Everyone who has an article open shares one query, which runs again when any process writes a comment. */
const live = Effect.fn(function* (slug: string) {
  return yield* Sse.response(Repo.live(yield* commentsOn(slug, Option.none())))
})

const add = Effect.fn(function* (slug: string, body: string) {
  const me = yield* CurrentUser
  const article = yield* Repo.firstOrFail(withSlug(slug))
  const { id } = yield* Repo.create(Comment, { articleId: article.id, userId: me.id, body })
  return { comment: yield* Repo.findOrFail(yield* commentsOn(slug, Option.some(me.id)), id) }
})

const remove = Effect.fn(function* (slug: string, id: number) {
  const comment = yield* Repo.findOrFail(comments.of(yield* Repo.firstOrFail(withSlug(slug))), id)
  yield* Repo.delete(Comment, yield* ownedOnly("comment")(comment))
})

const NewComment = { comment: Schema.Struct({ body: text(10_000) }) }

export const commentRoutes = Route.group("/articles", { tags: ["Comments"] }, [
  Route.get(
    "/{slug}/comments",
    { response: { comments: Schema.Array(CommentView) }, middleware: [anyone] },
    ({ params }) => list(params.slug)
  ),
  Route.get("/{slug}/comments/live", { hidden: true }, ({ params }) => live(params.slug)),
  Route.group("", { middleware: [signedIn] }, [
    Route.post(
      "/{slug}/comments",
      { body: NewComment, response: { comment: CommentView }, status: 201 },
      ({ params, body }) => add(params.slug, body.comment.body)
    ),
    Route.delete("/{slug}/comments/{id}", { params: { id: Schema.Int } }, ({ params }) =>
      remove(params.slug, params.id)
    )
  ])
])
