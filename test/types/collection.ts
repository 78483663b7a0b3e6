import { expectTypeOf } from "@effect/vitest"
import { type Array, type Option, pipe } from "effect"
import { Collection } from "keelson/repo"

interface Post {
  readonly title: string
  readonly views: number | null
  readonly state: "draft" | "live"
  readonly at: Date
  readonly tags: ReadonlyArray<string>
}
declare const posts: ReadonlyArray<Post>

const titles = pipe(
  posts,
  Collection.where("state", "live"),
  Collection.where("views", ">", 10),
  Collection.filter((post) => post.tags.length > 0),
  Collection.sortByDesc("at"),
  Collection.sortBy((post) => post.title.length),
  Collection.take(3),
  Collection.pluck("title")
)
expectTypeOf(titles).toEqualTypeOf<Array<string>>()
expectTypeOf(pipe(posts, Collection.first)).toEqualTypeOf<Option.Option<Post>>()
expectTypeOf(pipe(posts, Collection.sum("views"))).toEqualTypeOf<number>()
expectTypeOf(pipe(posts, Collection.toJson)).toEqualTypeOf<string>()
expectTypeOf(pipe(posts, Collection.toJson({ pretty: true }))).toEqualTypeOf<string>()

type Group = Array.NonEmptyArray<Post> | undefined
expectTypeOf(pipe(posts, Collection.groupBy("state")).live).toEqualTypeOf<Group>()
expectTypeOf(Collection.groupBy(posts, "title").anything).toEqualTypeOf<Group>()
expectTypeOf(Collection.groupBy(posts, "views")[3]).toEqualTypeOf<Group>()
expectTypeOf(Collection.groupBy(posts, (post) => post.tags.length > 0).true).toEqualTypeOf<Group>()
expectTypeOf(
  pipe(
    posts,
    Collection.groupBy((post) => post.state)
  ).draft
).toEqualTypeOf<Group>()

// @ts-expect-error: no such field
pipe(posts, Collection.pluck("body"))
// @ts-expect-error: not one of the field's values
pipe(posts, Collection.where("state", "gone"))
// @ts-expect-error: not a number
Collection.where(posts, "views", ">", "10")
// @ts-expect-error: arrays have no order
pipe(posts, Collection.sortBy("tags"))
// @ts-expect-error: text cannot be added
pipe(posts, Collection.sum("title"))
// @ts-expect-error: no such group
Collection.groupBy(posts, "state").gone
