import { expect } from "@effect/vitest"
import { Validator } from "@seriousme/openapi-schema-validator"
import { Effect, Stream, TestClock } from "effect"
import { EventBus, Queue, Repo, Scheduler } from "keelson"
import { Testing } from "keelson/testing"
import { Article, Notification, Tag } from "../../examples/conduit/models.js"
import { NotifyFollowers } from "../../examples/conduit/notifications.js"
import { ArticlePublished } from "../../examples/conduit/writing.js"
import { conduit, signUp } from "./support.js"

conduit("Publishing in Conduit", (test) => {
  test("dispatches an event, queues a job and reaches /events", function* () {
    const ada = yield* signUp("ada")
    const events = yield* ada.listen("/events")
    const { slug } = yield* ada.publish("One")
    const data = { slug, title: "One" }
    expect(yield* Testing.events(ArticlePublished)).toEqual([new ArticlePublished(data)])
    expect(yield* Testing.jobs(NotifyFollowers)).toEqual([{ articleId: 1 }])
    expect([...(yield* Stream.runCollect(Stream.take(events, 1)))]).toEqual([{ event: "ArticlePublished", data }])
  })

  test("leaves no row, job, event or broadcast when it fails", function* () {
    const ada = yield* signUp("ada")
    yield* Effect.scoped(
      Effect.gen(function* () {
        yield* EventBus.listen(ArticlePublished, () => Effect.fail("No"))
        const article = { title: "One", description: "About", body: "Text", tagList: ["x"] }
        expect((yield* ada.post("/api/articles", { json: { article } })).status).toBe(500)
      })
    )
    expect([yield* Repo.count(Article), yield* Repo.count(Tag), yield* Queue.size()]).toEqual([0, 0, 0])
    expect([yield* Testing.jobs(), yield* Testing.events(), yield* Testing.broadcasts()]).toEqual([[], [], []])
  })

  test("notifies each follower once on a private channel, and forgets it after 30 days", function* () {
    const [ada, bob, eve] = [yield* signUp("ada"), yield* signUp("bob"), yield* signUp("eve")]
    yield* bob.post("/api/profiles/ada/follow")
    expect((yield* eve.get(`/events?channel=users.2&token=${eve.token}`)).status).toBe(403)
    expect((yield* eve.get("/events?channel=users.2")).status).toBe(401)
    expect((yield* eve.get("/events?channel=secrets")).status).toBe(403)
    const events = yield* bob.listen(`/events?channel=users.2&token=${bob.token}`)
    const { slug } = yield* ada.publish("One")
    yield* Queue.push(NotifyFollowers, { articleId: 1 })
    yield* eve.publish("For nobody")
    expect((yield* Testing.runJobs).map(({ outcome }) => outcome)).toEqual(["succeeded", "succeeded", "succeeded"])
    const data = { slug, title: "One", author: "ada" }
    expect((yield* Stream.runHead(events)).value).toEqual({ event: "Notified", data })
    expect((yield* Testing.broadcasts()).map(({ channel }) => channel)).toEqual(["articles", "articles", "users.2"])
    expect((yield* bob.get("/api/notifications")).json).toMatchObject({ notifications: [{ article: { slug } }] })

    const leftAfter = (days: number) =>
      TestClock.adjust(`${days} days`).pipe(
        Effect.zipRight(Scheduler.runPending),
        Effect.zipRight(Repo.count(Notification))
      )
    expect([yield* leftAfter(0), yield* leftAfter(29), yield* leftAfter(2)]).toEqual([1, 1, 0])
  })

  test("is described by a valid OpenAPI document", function* () {
    const { json } = yield* (yield* Testing.client()).get("/openapi.json")
    expect(yield* Effect.promise(() => new Validator().validate(json))).toEqual({ valid: true })
    expect(Object.values(json.paths).flatMap(Object.keys as any)).toHaveLength(20)
  })
})
