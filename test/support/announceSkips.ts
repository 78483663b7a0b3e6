import { chromiumPath, initdbPath, pgbouncerPath, postgresUrl, redisServerPath, redisUrl } from "./services.js"

export default () => {
  const reasons = [
    !postgresUrl && "the PostgreSQL tests: TEST_POSTGRES_URL is not set",
    !redisUrl && "the Redis tests: TEST_REDIS_URL is not set",
    postgresUrl && !pgbouncerPath && "the pooler tests: PgBouncer is not on PATH or at PGBOUNCER_PATH",
    postgresUrl && !initdbPath && "the tests that start a PostgreSQL server: initdb is not on PATH",
    redisUrl && !redisServerPath && "the tests that start a Redis server: redis-server is not on PATH",
    !chromiumPath && "the browser tests: Chromium is not on PATH or at CHROMIUM_PATH"
  ].filter(Boolean)
  for (const reason of reasons) console.log(`Skipping ${reason}`)
  if (reasons.length > 0 && process.env.TEST_SKIP_NOTHING) throw new Error("TEST_SKIP_NOTHING is set")
}
