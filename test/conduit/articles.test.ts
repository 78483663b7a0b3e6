import { expect } from "@effect/vitest"
import { Effect, Stream, TestClock } from "effect"
import { Testing } from "keelson/testing"
import { conduit, refusal, signUp } from "./support.js"

const epoch = "1970-01-01T00:00:00.000Z"
const author = { username: "ada", bio: null, image: null, following: false }

conduit("Conduit's articles", (test) => {
  test("have the contract's shape, their own slugs, and their tags in order", function* () {
    const [guest, ada] = [yield* Testing.client(), yield* signUp("ada")]
    const article = yield* ada.publish("Über dragons!", ["z", "a", "z"])
    const { body, ...preview } = article
    expect(article).toEqual({
      slug: expect.stringMatching(/^über-dragons-\w+$/),
      title: "Über dragons!",
      description: "About",
      body: "Text",
      tagList: ["z", "a"],
      createdAt: epoch,
      updatedAt: epoch,
      favorited: false,
      favoritesCount: 0,
      author
    })
    expect((yield* guest.get(`/api/articles/${encodeURIComponent(article.slug)}`)).json).toEqual({ article })
    expect((yield* guest.get("/api/articles")).json).toEqual({ articles: [preview], articlesCount: 1 })
    expect((yield* ada.publish("Über dragons!")).slug).not.toBe(article.slug)
    const blank = { title: " ", description: "About", body }
    expect(yield* ada.post("/api/articles", { json: { article: blank } })).toMatchObject(
      refusal(422, "title", "can't be blank")
    )
  })

  test("are filtered, paged and fed, newest first", function* () {
    const [ada, bob] = [yield* signUp("ada"), yield* signUp("bob")]
    const one = yield* ada.publish("One", ["x"])
    yield* bob.publish("Two", ["x", "y"])
    yield* ada.publish("Three")
    yield* bob.post(`/api/articles/${one.slug}/favorite`)
    const titles = (path: string) =>
      Effect.map(bob.get(`/api/articles${path}`), ({ json }: any) => [
        json.articlesCount,
        ...json.articles.map((article: any) => article.title)
      ])
    expect(yield* titles("")).toEqual([3, "Three", "Two", "One"])
    expect(yield* titles("?limit=1&offset=1")).toEqual([3, "Two"])
    expect(yield* titles("?offset=9&limit=99999")).toEqual([3])
    expect(yield* titles("?tag=x")).toEqual([2, "Two", "One"])
    expect(yield* titles("?tag=x&author=ada")).toEqual([1, "One"])
    expect(yield* titles("?favorited=bob")).toEqual([1, "One"])
    expect(yield* titles("?author=nobody")).toEqual([0])
    expect(yield* titles("/feed")).toEqual([0])
    yield* bob.post("/api/profiles/ada/follow")
    expect(yield* titles("/feed?limit=1")).toEqual([2, "Three"])
    expect((yield* bob.get("/api/articles?limit=0")).status).toBe(422)
  })

  test("are favorited once by each user", function* () {
    const [ada, bob] = [yield* signUp("ada"), yield* signUp("bob")]
    const path = `/api/articles/${(yield* ada.publish("One")).slug}`
    yield* Effect.all([bob.post(`${path}/favorite`), bob.post(`${path}/favorite`)], { concurrency: 2 })
    expect((yield* bob.get(path)).json.article).toMatchObject({ favorited: true, favoritesCount: 1 })
    expect((yield* ada.get(path)).json.article).toMatchObject({ favorited: false, favoritesCount: 1 })
    expect((yield* bob.delete(`${path}/favorite`)).json.article).toMatchObject({ favorited: false, favoritesCount: 0 })
  })

  test("are changed and deleted by their authors alone, and the cached tags follow", function* () {
    const [ada, bob] = [yield* signUp("ada"), yield* signUp("bob")]
    const tags = Effect.map(bob.get("/api/tags"), ({ json }: any) => json.tags)
    expect(yield* tags).toEqual([])
    const path = `/api/articles/${(yield* ada.publish("One", ["x", "y"])).slug}`
    expect(yield* tags).toEqual(["x", "y"])
    const edit = (client: typeof ada, article: object) => client.put(path, { json: { article } })
    expect(yield* edit(bob, { body: "Mine" })).toMatchObject(refusal(403, "article", "forbidden"))
    expect(yield* bob.delete(path)).toMatchObject(refusal(403, "article", "forbidden"))
    yield* TestClock.adjust("1 second")
    expect((yield* edit(ada, { body: "New" })).json.article).toMatchObject({
      title: "One",
      body: "New",
      tagList: ["x", "y"],
      createdAt: epoch,
      updatedAt: "1970-01-01T00:00:01.000Z"
    })
    expect((yield* edit(ada, { tagList: null })).status).toBe(422)
    expect((yield* edit(ada, { tagList: [] })).json.article.tagList).toEqual([])
    expect((yield* edit(ada, { tagList: ["z", "y"] })).json.article.tagList).toEqual(["z", "y"])
    expect((yield* tags).toSorted()).toEqual(["y", "z"])
    yield* bob.post(`${path}/comments`, { json: { comment: { body: "Goes with it" } } })
    expect((yield* ada.delete(path)).status).toBe(204)
    expect(yield* ada.get(path)).toMatchObject(refusal(404, "article", "not found"))
    expect(yield* tags).toEqual([])
  })

  test("take comments, which are live and which only their authors delete", function* () {
    const [guest, ada, bob] = [yield* Testing.client(), yield* signUp("ada"), yield* signUp("bob")]
    const path = `/api/articles/${(yield* bob.publish("One")).slug}/comments`
    const other = `/api/articles/${(yield* bob.publish("Two")).slug}/comments`
    const live = yield* guest.listen(`${path}/live`)
    const comment = { id: 1, body: "Hello", createdAt: epoch, updatedAt: epoch, author }
    const created = yield* ada.post(path, { json: { comment: { body: "Hello" } } })
    expect([created.status, created.json]).toEqual([201, { comment }])
    const seen = yield* Stream.runHead(Stream.filter(live, ({ data }: any) => data.length > 0))
    expect(seen.value.data).toEqual([comment])
    expect((yield* guest.get(path)).json).toEqual({ comments: [comment] })
    expect(yield* ada.post(path, { json: { comment: { body: "" } } })).toMatchObject(
      refusal(422, "body", "can't be blank")
    )
    expect(yield* bob.delete(`${path}/1`)).toMatchObject(refusal(403, "comment", "forbidden"))
    expect(yield* ada.delete(`${other}/1`)).toMatchObject(refusal(404, "comment", "not found"))
    expect(yield* guest.get("/api/articles/none/comments")).toMatchObject(refusal(404, "article", "not found"))
    expect((yield* ada.delete(`${path}/1`)).status).toBe(204)
    expect((yield* guest.get(path)).json).toEqual({ comments: [] })
  })

  test("can be published at once with the same new tags in any order", function* () {
    const ada = yield* signUp("ada")
    const lists = Array.from({ length: 12 }, (_, i) => (i % 2 ? ["a", "b", "c"] : ["c", "b", "a"]))
    const articles = yield* Effect.forEach(lists, (list) => ada.publish("Same", list), { concurrency: "unbounded" })
    expect(articles.map((article) => article?.tagList)).toEqual(lists)
  })
})
