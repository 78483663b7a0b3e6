// Fills the empty database at the given URL with what accountsApp.ts stores: tsx test/formats/writeAccounts.ts URL
import { DurableDeferred } from "@effect/workflow"
import { Effect, Stream, TestClock, TestContext } from "effect"
import { Mail, Migration, Password, Presence, Queue, Repo, Router, Token } from "keelson"
import { realSleep } from "../../src/base/realTime.js"
import { accountsAppOn, Decision, Invitation, Kept, migrations, Order } from "./accountsApp.js"
import { writtenAt } from "./app.js"

const keep = (name: string, text: string) => Repo.create(Kept, { name, text })

const fill = Effect.gen(function* () {
  yield* Migration.run(migrations)
  yield* Effect.fork(Stream.runDrain(Repo.live(Kept.query)))
  yield* keep("cookie", (yield* Router.dispatch("POST", "/login")).cookies.session!.value)
  yield* keep("token", yield* Token.issue(Invitation, new Date(9)))
  yield* keep("hash", yield* Password.hash("correct horse"))
  yield* keep("run", yield* Order.execute({ id: 1 }, { discard: true }))
  yield* Queue.runPending()
  const token = yield* DurableDeferred.tokenFromPayload(Decision, { workflow: Order, payload: { id: 1 } })
  yield* DurableDeferred.succeed(Decision, { token, value: "approved" })
  const attachments = [{ filename: "a.bin", content: new Uint8Array([1, 2]) }]
  yield* Mail.send({ to: "ada@example.com", subject: "Héllo", text: "Hi", attachments })
  yield* Presence.join("lobby", { id: 7, info: { name: "Ada" } })
  // It ends as a killed process does, so that its member and its live query's lease stay behind.
  yield* realSleep("2 seconds")
  process.exit()
})

await Effect.runPromise(
  TestClock.setTime(writtenAt).pipe(
    Effect.zipRight(
      Effect.provide(
        fill,
        accountsAppOn(process.argv[2]!, () => Effect.void)
      )
    ),
    Effect.scoped,
    Effect.provide(TestContext.TestContext)
  )
)
