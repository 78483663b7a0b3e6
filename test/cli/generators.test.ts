import { existsSync, readFileSync, writeFileSync } from "node:fs"
import { expect, it } from "@effect/vitest"
import Sqlite from "better-sqlite3"
import { Effect } from "effect"
import { parseFields } from "../../src/cli/generate/fields.js"
import { root, startProcess } from "../support/processes.js"
import { tsc } from "../support/tsc.js"
import { keelson, scratch } from "./support.js"

const fields =
  "title:string:5:unique views:integer sent_at:datetime:nullable post:references:BlogPost price:decimal:4,1 " +
  "status:enum:new,paid day:date:nullable data:json:nullable file:binary:nullable done:boolean:nullable"

it.scopedLive(
  "a new app and its generated parts compile and run, and no file is ever overwritten",
  () =>
    Effect.gen(function* () {
      const folder = yield* scratch
      const cwd = `${folder}/My Blog`
      const read = (path: string) => readFileSync(`${cwd}/${path}`, "utf8")
      writeFileSync(`${folder}/keelson.tgz`, "")
      const created = yield* keelson(folder, ["new", "My Blog", "--from", "keelson.tgz", "--no-install"])
      expect(created).toMatchObject({ code: 0 })
      expect(JSON.parse(read("package.json"))).toMatchObject({
        name: "my-blog",
        dependencies: { keelson: `file:${folder}/keelson.tgz`, effect: expect.stringMatching(/^\^3\./) }
      })

      for (const line of [
        "make:model blog-post --migration",
        "make:model Schema",
        "make:migration AddTitleToBlogPosts",
        "make:migration backfill",
        "make:controller BlogPostController",
        `make:model Order ${fields} --migration`,
        "make:model Day on:date",
        "make:controller Order --model order",
        "make:job job",
        "make:event post_published"
      ]) {
        expect(yield* keelson(cwd, line.split(" "))).toMatchObject({ code: 0 })
      }
      const index = read("src/migrations/index.ts")
      for (const line of ["new .", "make:model BlogPost", "make:model Schema --migration", "make:job ../x"]) {
        expect(yield* keelson(cwd, line.split(" "))).toMatchObject({ code: 1, output: expect.stringMatching(/^.*\n$/) })
      }
      expect([read("src/migrations/index.ts"), existsSync(`${cwd}/src/x.ts`)]).toEqual([index, false])

      const imports = `import { BlogPostRoutes } from "./controllers/BlogPostController.js"
        import { OrderRoutes } from "./controllers/OrderController.js"
        import { PostPublishedListener } from "./events/PostPublished.js"
        import { JobHandler } from "./jobs/Job.js"\n`
      const parts = "App.healthRoutes, BlogPostRoutes, OrderRoutes, PostPublishedListener, JobHandler"
      writeFileSync(`${cwd}/src/app.ts`, imports + read("src/app.ts").replace("App.healthRoutes", parts))
      writeFileSync(`${cwd}/tsconfig.json`, JSON.stringify({ extends: `${root}tsconfig.json`, include: ["."] }))
      expect(yield* Effect.promise(() => tsc(cwd))).toBe("")

      const server = yield* startProcess("src/cli/bin.ts", { cwd, args: ["serve"], env: { PORT: "0" } })
      const [, url] = yield* server.printed(/Listening on (\S+)\n/)
      expect(yield* Effect.promise(async () => (await fetch(`${url}/blog-posts/7`)).json())).toEqual({ id: 7 })
      new Sqlite(`${cwd}/data/app.db`).exec("INSERT INTO blog_posts (name) VALUES ('a')").close()
      const send = (method: string, path: string, body?: object) =>
        Effect.promise(async () => {
          const headers = { "content-type": "application/json" }
          const response = await fetch(`${url}/orders${path}`, { method, headers, body: JSON.stringify(body) })
          return [response.status, await response.json().catch(() => null)]
        })
      const order = { title: "abcde", views: 1, postId: 1, price: "999.5", status: "new", file: "AP8=" }
      for (const wrong of [{ title: "abcdef" }, { views: 2 ** 31 }, { price: "0.25" }, { status: "lost" }]) {
        expect((yield* send("POST", "", { ...order, ...wrong }))[0]).toBe(422)
      }
      expect(yield* send("POST", "", { ...order, id: 9 })).toMatchObject([201, { ...order, id: 1, sentAt: null }])
      expect(yield* send("PATCH", "/1", { views: 2 })).toMatchObject([200, { ...order, views: 2 }])
      expect(yield* send("GET", "?perPage=1")).toMatchObject([200, { total: 1, data: [{ views: 2 }] }])
      expect([(yield* send("DELETE", "/1"))[0], (yield* send("GET", "/1"))[0]]).toEqual([204, 404])

      // Two of the models were made without migrations, and nothing imports them.
      expect((yield* keelson(cwd, ["doctor"])).output).toMatch(
        /^fault: Day needs the table days.*\nfault: Schema needs the table schemata.*\nFound 2 faults.\n$/
      )
      const { output } = yield* keelson(cwd, ["migrate:status"])
      expect(output).toMatch(
        /_create_blog_posts +applied.*\n\d+_add_title_to_blog_posts +applied.*\n\d+_backfill +applied/
      )
    }),
  600_000
)

it("a field that cannot be made says what to write", () => {
  const mistakes = {
    "--migratoin": "The only flag",
    "title:strng": "Did you mean string?",
    "title:text:nulable": "Did you mean nullable?",
    "title:string:0": "a length",
    "title:string:9:uniqe": "Did you mean unique?",
    "title:constructor": "Use one of the types",
    "price:decimal:2,3": "a precision and a scale",
    "status:enum": "its different values",
    "user:references:nulable": "write a model",
    "created_at:datetime": "has createdAt already",
    'a"b:text': "Start its name with a letter",
    "user:references user_id:integer": "userId is given twice"
  }
  for (const [line, message] of Object.entries(mistakes)) {
    expect(parseFields(line.split(" ")), line).toMatchObject({ left: expect.stringContaining(message) })
  }
})
