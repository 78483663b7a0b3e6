import { Effect, Layer } from "effect"
import { Html, Mail, Queue, Repo } from "keelson"
import { partMeasures, range, timing } from "../parts/measure.js"

const welcome = (n: number) =>
  Mail.send({ to: `user${n}@example.com`, subject: "Welcome", html: Html.html`<p>Hello, user ${n}.</p>` })

export default partMeasures(
  { name: "mail", unit: "mails queued and delivered/s", scales: "200 mails", on: ["sqlite"] },
  (scale) => {
    const count = 200 * scale
    const delivered = new Set<string>()
    const work = Effect.gen(function* () {
      delivered.clear()
      yield* Repo.transaction(Effect.forEach(range(count), welcome))
      yield* Queue.work({ stopWhenEmpty: true })
      return delivered.size
    })
    return Effect.as(Layer.build(Mail.transport(({ id }) => Effect.sync(() => delivered.add(id)))), timing(count, work))
  }
)
