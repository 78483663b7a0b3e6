import { spawnSync } from "node:child_process"
import { existsSync, readdirSync } from "node:fs"
import { basename, join, resolve } from "node:path"
import * as Args from "@effect/cli/Args"
import { Effect, Record } from "effect"
import { type AnyCommand, command } from "../command.js"
import { type CommandError, refusal } from "../errors.js"
import { createFiles, onDisk } from "../files.js"
import { switchFlag, textFlag } from "../flags.js"
import { manifest } from "../manifest.js"
import { print } from "../output.js"
import { appFiles } from "../templates/app.js"
import { withWebStarter } from "../templates/starters.js"

/** A path has to mean the same from inside the new folder. */
const sourceOf = (from: string | undefined): Effect.Effect<string, CommandError> => {
  if (from === undefined) return Effect.succeed(`^${manifest.version}`)
  if (/^(?!file:)([a-z][\w+.-]+:|git@)/i.test(from)) return Effect.succeed(from)
  const path = resolve(from.replace(/^file:(\/\/)?/, ""))
  if (!existsSync(path)) return refusal(`There is no ${from}. Give --from a tarball from npm pack, or a git URL.`)
  return Effect.succeed(existsSync(join(path, ".git")) ? `git+file://${path}` : `file:${path}`)
}

const packageNameOf = (folder: string): string =>
  basename(resolve(folder))
    .toLowerCase()
    .match(/[a-z\d]+/g)
    ?.join("-") ?? "app"

export const newCommand: AnyCommand = command(
  "new",
  "Make a new app",
  {
    from: textFlag("from", "TARBALL_OR_GIT_URL", "Where the app installs Keelson from. Default the npm registry."),
    starter: textFlag("starter", "web", "Start with pages for registration, sign-in and password reset."),
    noInstall: switchFlag("no-install", "Write the files, and do not run npm install."),
    folder: Args.text({ name: "DIR" })
  },
  ({ folder, from, starter, noInstall }) =>
    Effect.gen(function* () {
      if (starter !== undefined && starter !== "web") return yield* refusal(`Unknown starter "${starter}". Use web.`)
      const present = yield* onDisk(() => (existsSync(folder) ? readdirSync(folder) : []))
      if (present.some((name) => name !== ".git")) return yield* refusal(`${folder} is not empty. Choose a new folder.`)
      const name = packageNameOf(folder)
      const plain = appFiles(name, yield* sourceOf(from))
      const files = starter === undefined ? plain : yield* onDisk(() => withWebStarter(plain, name))
      yield* createFiles(Record.mapKeys(files, (path) => join(folder, path)))
      yield* print(`Created ${folder}`)
      if (!noInstall && spawnSync("npm install", { cwd: folder, stdio: "inherit", shell: true }).status !== 0) {
        return yield* refusal(`The files are in ${folder}, but npm install failed there. Mend that, and run it again.`)
      }
      const run = starter === undefined ? "npm run dev" : "npx keelson migrate && npm run dev"
      yield* print(`Next: cd ${folder} && ${noInstall ? "npm install && " : ""}${run}`)
    })
)
