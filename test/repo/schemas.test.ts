import { SqlClient } from "@effect/sql/SqlClient"
import { expect } from "@effect/vitest"
import { Effect, JSONSchema, Schema } from "effect"
import { Query, Relation, Repo } from "keelson/repo"
import { author, blogTables, Comment, comments, manager, Post, posts, rankedTags, seed, Tag, User } from "./blog.js"
import { withRepo } from "./harness.js"

withRepo(
  "Schemas of queries and pages",
  Effect.all([blogTables, seed, Repo.attach(rankedTags, { id: 1 }, [1])]),
  (test) => {
    test("a query's Schema encodes all that its rows show, and nothing hidden", function* () {
      const sql = yield* SqlClient
      const subject = Relation.morphTo(
        Comment,
        "subject",
        { a: Tag.query.select("name"), b: Tag },
        { typeKey: "body", foreignKey: "postId" }
      )
      const queries: ReadonlyArray<Query.Source<Query.Definition>> = [
        User,
        User.query
          .with({ manager, posts: posts.with({ tags: rankedTags, author: author.required() }).withCount({ comments }) })
          .withExists({ blogs: posts }),
        Post.query.leftJoin(User, "userId", "id").select("id", "User.createdAt", {
          secret: "User.password",
          loud: { raw: sql`upper(title)`, schema: Schema.String }
        }),
        Post.query
          .select("userId", {
            n: { count: "*" },
            sum: { sum: "rating" },
            mean: { avg: "rating" },
            last: { max: "deletedAt" }
          })
          .groupBy("userId"),
        rankedTags.of({ id: 1 }).select("pivot.position"),
        Comment.query.with({ subject })
      ]
      for (const query of queries) {
        const [rows, schema] = [yield* Repo.all(query), Schema.Array(Query.schema(query))]
        expect(Schema.encodeUnknownSync(schema)(rows)).toEqual(Repo.toObject(rows))
        expect(JSON.stringify(JSONSchema.make(schema))).not.toMatch(/password|secret/)
      }
    })

    test("each kind of page has a Schema", function* () {
      const query = Post.query.with({ author })
      const row = Query.schema(query)
      const pages = yield* Effect.all([
        Repo.paginate(query),
        Repo.cursorPaginate(query, { perPage: 1 }),
        Repo.allWithTotal(query)
      ])
      expect(Schema.encodeSync(Schema.Tuple(Repo.Page(row), Repo.CursorPage(row), Repo.Counted(row)))(pages)).toEqual(
        Repo.toObject(pages)
      )
    })
  }
)
