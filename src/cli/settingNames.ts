import { Effect } from "effect"
import { readEnvFile } from "../app/internal.js"
import { nearest } from "../base/spelling.js"
import { printAside } from "./output.js"

/** Every setting that Keelson reads. A test holds it to docs/configuration.md. */
export const settingNames: ReadonlyArray<string> = `
  APP_DEBUG APP_KEY APP_ROLES APP_URL BROADCAST_DRIVER BROADCAST_LOG_PATH BROADCAST_MAX_PAYLOAD_SIZE
  BROADCAST_REDIS_DATABASE BROADCAST_REDIS_HOST BROADCAST_REDIS_PORT BROADCAST_RETENTION CACHE_DRIVER
  CACHE_MAX_ENTRIES CACHE_MAX_SIZE CACHE_MAX_VALUE_SIZE CACHE_PREFIX CACHE_SWEEP_INTERVAL CACHE_TTL
  DATABASE_DIRECT_URL DATABASE_POOL_SIZE DATABASE_SYNCHRONOUS DATABASE_URL DATABASE_WAIT_TIMEOUT HOST
  HTTP_BODY_TIMEOUT HTTP_HEADERS_TIMEOUT HTTP_KEEP_ALIVE_TIMEOUT HTTP_MAX_BODY_SIZE HTTP_MAX_BUFFERED_SIZE
  HTTP_MAX_CONNECTIONS HTTP_MAX_DEPTH HTTP_MAX_HEADER_SIZE HTTP_MAX_REQUESTS HTTP_MAX_UPLOADS HTTP_MAX_UPLOAD_SIZE
  HTTP_SEND_TIMEOUT LOG_FORMAT LOG_LEVEL MAIL_FROM MAIL_MAX_SIZE MAIL_URL MIGRATE_ON_START PASSWORD_COST PORT
  PRESENCE_LEASE QUEUE_CONCURRENCY QUEUE_LEASE QUEUE_MAX_PAYLOAD_SIZE QUEUE_NAMES REDIS_URL SCHEDULER_LEASE
  SCHEDULER_TIME_ZONE SHUTDOWN_GRACE TRUSTED_PROXIES WORKFLOW_MAX_RUN_SIZE WORKFLOW_MAX_STEPS
  WORKFLOW_MAX_VALUE_SIZE WORKFLOW_QUEUE`
  .trim()
  .split(/\s+/)

/**
 * Warns of a name that is nearly that of a setting which is not set. Of the environment's names only those with an
 * underscore count, since many short words are near `HOST` and `PORT`.
 */
export const warnOfMisspeltSettings: Effect.Effect<void> = Effect.gen(function* () {
  // A faulty .env has been reported by now.
  const inFile = Object.keys(yield* Effect.orElseSucceed(readEnvFile, () => ({})))
  const inEnvironment = Object.keys(process.env)
  const unset = settingNames.filter((name) => !inFile.includes(name) && !process.env[name])
  for (const name of new Set([...inFile, ...inEnvironment.filter((name) => name.includes("_"))])) {
    const meant = settingNames.includes(name) ? undefined : nearest(name, unset)
    if (meant !== undefined) yield* printAside(`Warning: Keelson has no setting ${name}. Did you mean ${meant}?`)
  }
})
