import { expect } from "@effect/vitest"
import { BigDecimal, Effect, Schema } from "effect"
import { Table } from "keelson/migrations"
import { Model, Repo } from "keelson/repo"
import { refusal, withRepo } from "./harness.js"

const Id = Schema.NullOr(Schema.Int)
const Text = Schema.NullOr(Schema.String)
const Team = Model.make("Team", {}, { timestamps: false })
const Member = Model.make(
  "Member",
  { bio: Text, nickName: Text, age: Id, pay: Schema.NullOr(Schema.BigDecimal), teamId: Id, mentorId: Id },
  { timestamps: false }
)

const tables = Effect.all([
  Table.create("teams", (t) => [t.id()]),
  Table.create("members", (t) => [
    t.id(),
    t.string("bio", 50).nullable(),
    t.string("nick_name", 5).nullable().unique(),
    t.integer("age").nullable(),
    t.decimal("pay", 4, 2).nullable(),
    t.bigInteger("team_id").nullable().references("teams"),
    t.bigInteger("mentor_id").nullable().references("members")
  ]),
  Repo.create(Team, {}),
  Repo.create(Member, { nickName: "kit" })
])

withRepo("a write that the database refuses", tables, (test) => {
  test("names the field, alone or in a transaction", function* () {
    const other = yield* Repo.create(Member, {})
    for (const [input, pattern] of [
      [{ nickName: "kit" }, /^UniqueViolation 409 .*\(nickName\)/],
      [{ teamId: 9, mentorId: 1 }, /^ForeignKeyViolation 409 .*\(teamId\)/],
      [{ teamId: 1, mentorId: 99 }, /^ForeignKeyViolation 409 .*\(mentorId\)/],
      [
        { bio: "long, and fine", nickName: "too long" },
        /^InvalidValue 422 Cannot write Member.nickName: it is over 5 characters.$/
      ],
      [{ age: 3e9 }, /^InvalidValue 422 Cannot write Member.age/],
      [{ pay: BigDecimal.unsafeFromString("100") }, /^InvalidValue 422 Cannot write Member.pay/]
    ] as const) {
      expect(yield* refusal(Repo.create(Member, input))).toMatch(pattern)
      expect(yield* refusal(Repo.transaction(Repo.createMany(Member, [{}, input])))).toMatch(pattern)
      expect(yield* refusal(Repo.transaction(Repo.update(Member, other, input)))).toMatch(pattern)
    }
    const carryOn = Effect.zipRight(Effect.ignore(Repo.create(Member, { teamId: 9 })), Repo.create(Member, {}))
    expect(yield* refusal(Repo.transaction(carryOn))).toMatch(/is rolled back/)
    expect(yield* Repo.count(Member)).toBe(2)
  })
})
