import { Effect } from "effect"
import { Migration, Relation, Repo } from "keelson"
import { avatar, Comment, Image, migrations, Post, User, writers } from "../parts/blog.js"
import { partMeasures, range, timing } from "../parts/measure.js"

const withRelations = Image.query.with({
  owner: Relation.morphTo(Image, "imageable", {
    User: User.query.with({ avatar, received: Relation.hasManyThrough(User, Comment, Post) })
  })
})

const whole = Effect.map(
  Repo.all(withRelations),
  (images) => images.filter(({ id, owner }) => owner?.avatar?.id === id && owner.received.length === 2).length
)

export default [
  ...partMeasures(
    { name: "relations", unit: "parents/s, by polymorphic and through relations", scales: "100 parents in a query" },
    (scale) =>
      Effect.as(
        Effect.zipRight(Migration.run(migrations), writers.createMany(100 * scale)),
        timing(
          5000,
          Effect.reduce(range(50 / scale), 0, (sum) => Effect.map(whole, (count) => sum + count))
        )
      )
  ),
  ...partMeasures(
    { name: "factories", unit: "users/s, with four related rows each", scales: "100 users in a call", on: ["sqlite"] },
    (scale) =>
      Effect.as(
        Migration.run(migrations),
        timing(
          100 * scale,
          Effect.map(writers.createMany(100 * scale), ({ length }) => length)
        )
      )
  )
]
