import { Schema } from "effect"
import { Model, Relation } from "keelson"

export const User = Model.make(
  "User",
  {
    username: Schema.String,
    email: Schema.String,
    passwordHash: Schema.String,
    bio: Schema.NullOr(Schema.String),
    image: Schema.NullOr(Schema.String)
  },
  { hidden: ["passwordHash"] }
)

export const Article = Model.make("Article", {
  userId: Schema.Int,
  slug: Schema.String,
  title: Schema.String,
  description: Schema.String,
  body: Schema.String
})

export const Tag = Model.make("Tag", { name: Schema.String }, { timestamps: false })

export const Comment = Model.make("Comment", { articleId: Schema.Int, userId: Schema.Int, body: Schema.String })

export const Notification = Model.make("Notification", { articleId: Schema.Int, userId: Schema.Int })

export const followers = Relation.belongsToMany(User, User, { table: "follows", relatedPivotKey: "follower_id" })
export const author = Relation.belongsTo(Article, User).required()
export const comments = Relation.hasMany(Article, Comment)
export const commenter = Relation.belongsTo(Comment, User).required()
export const tags = Relation.belongsToMany(Article, Tag, { pivot: { position: Schema.Int } })
export const taggedArticles = Relation.belongsToMany(Tag, Article)
export const fans = Relation.belongsToMany(Article, User, { table: "favorites" })
export const notifiedUsers = Relation.belongsToMany(Article, User, { table: "notifications", timestamps: true })
export const notifiedArticle = Relation.belongsTo(Notification, Article).required()

export type User = Model.Row<typeof User>
export type Article = Model.Row<typeof Article>
