import { writeFileSync } from "node:fs"
import { describe, expect, it } from "@effect/vitest"
import { Config, ConfigProvider, Effect } from "effect"
import { App, Cache } from "keelson"
import { tempFolder } from "../support/databases.js"

const withEnvFile = <A, E>(content: string | Buffer, effect: Effect.Effect<A, E, App.Services>, real = {}) =>
  Effect.gen(function* () {
    const [before, folder] = [process.cwd(), yield* tempFolder]
    writeFileSync(`${folder}/.env`, content)
    yield* Effect.acquireRelease(
      Effect.sync(() => process.chdir(folder)),
      () => Effect.sync(() => process.chdir(before))
    )
    return yield* effect.pipe(Effect.provide(App.layer), Effect.withConfigProvider(ConfigProvider.fromJson(real)))
  })

const plain = "CACHE_DRIVER=database\nGREETING=héllo there\n"
const read = Effect.all([Effect.map(Cache.Cache, ({ driver }) => driver), Config.string("GREETING")])

describe(".env", () => {
  const saved: Record<string, string | Buffer> = {
    "with a BOM and CRLF": `\uFEFF${plain.replaceAll("\n", "\r\n")}`,
    "with bare CRs": plain.replaceAll("\n", "\r"),
    "as UTF-16": Buffer.from(`\uFEFF${plain}`, "utf16le"),
    "with quotes, export and comments": `# it's mine\n\nexport CACHE_DRIVER = 'Database' # why\nGREETING="héllo there"`,
    "with quotes in comments and bare values": `A=1 # was A="one\nB="2" # it's "2\nC=x?y="z\nD='#'\n${plain}`,
    "with a line like a comment in a value": `KEY="a\n# b"\n${plain}`,
    "with a value of several lines": `KEY="a\nb c\n"\n${plain}`
  }
  for (const [how, content] of Object.entries(saved)) {
    it.scoped(`is read when saved ${how}`, () =>
      Effect.map(withEnvFile(content, read), (values) => expect(values).toEqual(["database", "héllo there"]))
    )
  }

  const faulty: Array<[string | Buffer, string]> = [
    ["A=1\nCACHE_DRIVER database\n", "Line 2 of .env is not NAME=value"],
    ['A="open\nB=1\n', "Line 1 of .env is not NAME=value, or has an unclosed quote"],
    [Buffer.from(plain, "latin1"), "Line 2 of .env is not UTF-8"]
  ]
  for (const [content, message] of faulty) {
    it.scoped(`is refused with: ${message}`, () =>
      Effect.map(Effect.flip(withEnvFile(content, read)), (error) => expect(error.message).toContain(message))
    )
  }

  it.scoped("does not cover up a wrong value in the environment", () =>
    Effect.map(Effect.flip(withEnvFile("SIZE=1", Config.integer("SIZE"), { SIZE: "big" })), (error) =>
      expect(String(error)).toContain("big")
    )
  )
})
