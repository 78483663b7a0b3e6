import { Effect } from "effect"
import { Factory, Password, Repo } from "keelson"
import { Organisation, User } from "./models.js"
import { close, comment, open, tag } from "./tickets/actions.js"
import { newSecret } from "./webhooks.js"

const organisations = Factory.make(Organisation, (n) => ({ name: `Organisation ${n}`, webhookSecret: newSecret() }))

/** Two tenants. Its tickets go through the real actions, so their escalations are under way. */
export const seed = Effect.gen(function* () {
  if (yield* Repo.exists(Organisation)) return yield* Effect.log("The database is not empty, so nothing was seeded.")
  const passwordHash = yield* Password.hash("correct horse battery")
  const person = (organisationId: number, role: User["role"], name: string, login: string) =>
    Repo.create(User, { organisationId, role, name, email: `${login}@example.com`, passwordHash })

  const acme = yield* organisations.create({ name: "Acme Bicycles" })
  const ada = yield* person(acme.id, "owner", "Ada Okafor", "ada")
  const ben = yield* person(acme.id, "agent", "Ben Larsen", "ben")
  const cleo = yield* person(acme.id, "customer", "Cleo Martin", "cleo")
  const dev = yield* person(acme.id, "customer", "Dev Patel", "dev")

  const invoice = yield* open(dev, "Invoice shows the wrong address", "We moved in March. Could you send a new one?")
  yield* tag(ada, invoice.id, ["billing"])
  yield* comment(ada, invoice.id, "Done: the new invoice is in your inbox.")
  yield* close(ada, invoice.id)
  const brakes = yield* open(cleo, "Brakes squeal in the rain", "The front one is the loudest. Is it safe to ride?")
  yield* tag(ben, brakes.id, ["repair", "warranty"])
  yield* comment(
    ben,
    brakes.id,
    "It is safe, but the pads may be glazed. Bring it in, and we will change them for free."
  )
  yield* open(dev, "Where is my order?", "The tracking page has not changed since Monday.")

  const globex = yield* organisations.create({ name: "Globex Coffee" })
  yield* person(globex.id, "owner", "Gus Romano", "gus")
  yield* open(
    yield* person(globex.id, "customer", "Hana Sato", "hana"),
    "The grinder is stuck",
    "It hums, but does not turn."
  )
})
