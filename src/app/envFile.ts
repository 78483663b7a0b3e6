import { readFile } from "node:fs/promises"
import { parse } from "dotenv"
import { ConfigError, ConfigProvider, Effect, Layer } from "effect"
import { invalidSetting } from "../base/settings.js"

/** A quote opens a value only straight after the name, and never in a comment or further on in a bare value. */
const quotedValue = /^([ \t]*(?:export[ \t]+)?[\w.-]+[ \t]*)(?:=|:[ \t])[ \t]*(["'`])(?:\\\2|(?!\2).)*\2/gms
const understood = /^\s*(#.*|(export\s+)?[\w.-]+(\s*=(?!\s*["'`])|:\s).*)?\s*$/s

const decode = (bytes: Buffer): string => {
  const mark = bytes.toString("hex", 0, 2)
  return new TextDecoder(mark === "fffe" ? "utf-16le" : mark === "feff" ? "utf-16be" : "utf-8").decode(bytes)
}

/** The parser passes over what it cannot read, and a setting that is silently missing is hard to track down. */
const findFault = (text: string): string | undefined => {
  const lines = text
    .replace(/\r\n?/g, "\n")
    .replace(quotedValue, (entry, name: string) => `${name}=${entry.replace(/[^\n\0\uFFFD]/g, "")}`)
    .replace(/(^|[ \t])#.*/gm, "")
    .split("\n")
  const garbled = lines.findIndex((line) => /[\0\uFFFD]/.test(line))
  if (garbled >= 0) return `Line ${garbled + 1} of .env is not UTF-8. Save the file as UTF-8.`
  const stray = lines.findIndex((line) => !understood.test(line))
  return stray < 0
    ? undefined
    : `Line ${stray + 1} of .env is not NAME=value, or has an unclosed quote. Mend it, or put # before it.`
}

export const readEnvFile: Effect.Effect<Record<string, string>, ConfigError.ConfigError> = Effect.tryPromise({
  try: () => readFile(".env").then(decode),
  catch: (error) => error as NodeJS.ErrnoException
}).pipe(
  Effect.catchAll((error) =>
    error.code === "ENOENT"
      ? Effect.succeed("")
      : Effect.fail(invalidSetting(".env", `Cannot read .env: ${error.message}`))
  ),
  Effect.flatMap((text) => {
    const fault = findFault(text)
    return fault === undefined ? Effect.succeed(parse(text)) : Effect.fail(invalidSetting(".env", fault))
  })
)

/** Unlike `ConfigProvider.orElse`, a value that is present but wrong is an error, and not a reason to look further. */
const withFallback = (
  first: ConfigProvider.ConfigProvider,
  values: Record<string, string>
): ConfigProvider.ConfigProvider => {
  const file = ConfigProvider.fromMap(new Map(Object.entries(values)), { pathDelim: "_" })
  return ConfigProvider.fromFlat(
    ConfigProvider.makeFlat({
      ...ConfigProvider.orElse(first, () => file).flattened,
      load: (path, config, split) =>
        Effect.catchIf(first.flattened.load(path, config, split), ConfigError.isMissingDataOnly, (missing) =>
          Effect.mapError(file.flattened.load(path, config, split), (error) =>
            ConfigError.isMissingDataOnly(error) ? missing : error
          )
        )
    })
  )
}

/** Puts the working folder's `.env` behind the current source of settings, which is the environment by default. */
export const envFile: Layer.Layer<never, ConfigError.ConfigError> = Layer.unwrapEffect(
  Effect.configProviderWith((current) =>
    Effect.map(readEnvFile, (values) =>
      Object.keys(values).length === 0 ? Layer.empty : Layer.setConfigProvider(withFallback(current, values))
    )
  )
)
