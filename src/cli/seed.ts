import { Effect } from "effect"
import type { BuiltInServices, Definition } from "../app/internal.js"
import { Database } from "../database/Database.js"
import { type CommandError, refusal } from "./errors.js"
import { print } from "./output.js"

/** Gives the work of seeding, which has to run inside the app, or fails at once if the app has no seed. */
export const seedOf = ({
  seed
}: Definition): Effect.Effect<Effect.Effect<void, unknown, BuiltInServices>, CommandError> =>
  seed === undefined
    ? refusal("The app has no seed. Give App.make the option { seed }: an Effect that writes the rows.")
    : Effect.succeed(
        Effect.zipRight(
          Effect.flatMap(Database, ({ engine }) => engine.transaction(seed)),
          print("Seeded the database.")
        )
      )
