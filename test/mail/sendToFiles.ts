// Sends one mail with no server, in the folder that it is started in, and prints what was filed.
import { Console, Effect } from "effect"
import { App, Html, Mail, Queue } from "keelson"
import { listFiledMail } from "../../src/mail/internal.js"

const program = Effect.gen(function* () {
  yield* Mail.send({
    to: "Ada <ada@example.com>",
    subject: "Grüße",
    html: Html.html`<a href="${"https://app.test/?a=1&token=2"}">Open</a>`,
    attachments: [{ filename: "../../a.txt", content: "a" }]
  })
  yield* Queue.runPending()
})

await Effect.runPromise(Effect.provide(program, App.layer))
await Effect.runPromise(Effect.flatMap(listFiledMail, (mails) => Console.log("LISTED", JSON.stringify(mails))))
