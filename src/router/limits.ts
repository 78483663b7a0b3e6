import { type ConfigError, type Duration, Effect } from "effect"
import { integer, millis, setting, size } from "../base/settings.js"

/** What one request may send. Sizes are in bytes. Each option overrides the setting named beside it. */
export interface BodyLimits {
  /** `HTTP_MAX_BODY_SIZE`: a body, not counting its uploads. Default 1 MB. */
  readonly maxBodySize?: number | undefined
  /** `HTTP_MAX_DEPTH`: how deeply JSON may nest. Default 64. */
  readonly maxDepth?: number | undefined
  /** `HTTP_MAX_UPLOADS`: the files of one request. Default 10. */
  readonly maxUploads?: number | undefined
  /** `HTTP_MAX_UPLOAD_SIZE`: the files of one request together. Default 10 MB. */
  readonly maxUploadSize?: number | undefined
  /** `HTTP_BODY_TIMEOUT`: the time to send a body. Default 30 seconds. */
  readonly bodyTimeout?: Duration.DurationInput | undefined
}

export type Limits = { readonly [Name in keyof BodyLimits]-?: number }

export const readLimits = (options: BodyLimits): Effect.Effect<Limits, ConfigError.ConfigError> =>
  Effect.all({
    maxBodySize: setting("HTTP_MAX_BODY_SIZE", size(), 2 ** 20, options.maxBodySize),
    maxDepth: setting("HTTP_MAX_DEPTH", integer(1, 1000), 64, options.maxDepth),
    maxUploads: setting("HTTP_MAX_UPLOADS", integer(0), 10, options.maxUploads),
    maxUploadSize: setting("HTTP_MAX_UPLOAD_SIZE", size(), 10 * 2 ** 20, options.maxUploadSize),
    bodyTimeout: setting("HTTP_BODY_TIMEOUT", millis(), 30_000, options.bodyTimeout)
  })
