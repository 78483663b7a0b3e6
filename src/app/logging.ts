import { Config, type ConfigError, Effect, FiberRef, HashSet, Layer, Logger, LogLevel, Option } from "effect"
import { oneOf, optionalSetting, setting } from "../base/settings.js"
import { flushLogs, jsonLogger, textLogger } from "./logWriter.js"

const loggers = { text: textLogger, json: jsonLogger, none: Logger.none }

const levels = {
  debug: LogLevel.Debug,
  info: LogLevel.Info,
  warning: LogLevel.Warning,
  error: LogLevel.Error
}

export const logFormat: Config.Config<keyof typeof loggers> = setting(
  "LOG_FORMAT",
  oneOf("text", "json", "none"),
  "text"
)

const settings = Config.all({
  format: logFormat,
  level: optionalSetting("LOG_LEVEL", oneOf("debug", "info", "warning", "error"))
})

/** Applies `LOG_FORMAT` and `LOG_LEVEL`. A logger that the program has already put in the default one's place stays. */
export const logging: Layer.Layer<never, ConfigError.ConfigError> = Layer.unwrapScoped(
  Effect.gen(function* () {
    const { format, level } = yield* settings
    yield* Effect.addFinalizer(() => Effect.sync(flushLogs))
    const isDefault = HashSet.has(yield* FiberRef.get(FiberRef.currentLoggers), Logger.defaultLogger)
    return Layer.provideMerge(
      isDefault ? Logger.replace(Logger.defaultLogger, loggers[format]) : Layer.empty,
      Option.match(level, { onNone: () => Layer.empty, onSome: (name) => Logger.minimumLogLevel(levels[name]) })
    )
  })
)
