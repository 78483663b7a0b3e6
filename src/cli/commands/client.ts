import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { dirname } from "node:path"
import * as Options from "@effect/cli/Options"
import { Effect } from "effect"
import * as OpenApi from "../../router/OpenApi.js"
import { type AnyCommand, command } from "../command.js"
import { refusal } from "../errors.js"
import { onDisk } from "../files.js"
import { switchFlag } from "../flags.js"
import { appOption as app, withRegistrations } from "../loadApp.js"
import { print } from "../output.js"

export const clientCommand: AnyCommand = command(
  "client",
  "Write a typed fetch client for the routes",
  {
    app,
    out: Options.text("out").pipe(
      Options.withPseudoName("FILE"),
      Options.withDescription("The TypeScript file to write.")
    ),
    check: switchFlag("check", "Write nothing, and exit with 1 if the file is out of date.")
  },
  ({ app, out, check }) =>
    withRegistrations(app, ({ openApi }) =>
      Effect.gen(function* () {
        const { clientSource, mark } = yield* Effect.promise(() => import("../client/source.js"))
        const source = clientSource(yield* OpenApi.document(openApi))
        const present = yield* onDisk(() => (existsSync(out) ? readFileSync(out, "utf8").replaceAll("\r\n", "\n") : ""))
        if (present === source) return yield* print(`${out} is up to date.`)
        if (check) return yield* refusal(`${out} is out of date. Run: keelson client --out ${out}`)
        if (present !== "" && !present.includes(mark)) {
          return yield* refusal(
            `${out} exists, and this command did not write it. Choose another file, or remove it first.`
          )
        }
        yield* onDisk(() => {
          mkdirSync(dirname(out), { recursive: true })
          writeFileSync(out, source)
        })
        yield* print(`Wrote ${out}`)
      })
    )
)
