import { chromiumPath, postgresUrl, redisUrl } from "./services.js"

export default () => {
  const reasons = [
    !postgresUrl && "the PostgreSQL tests: TEST_POSTGRES_URL is not set",
    !redisUrl && "the Redis tests: TEST_REDIS_URL is not set",
    !chromiumPath && "the browser tests: Chromium is not on PATH or at CHROMIUM_PATH"
  ].filter(Boolean)
  for (const reason of reasons) console.log(`Skipping ${reason}`)
  if (reasons.length > 0 && process.env.TEST_SKIP_NOTHING) throw new Error("TEST_SKIP_NOTHING is set")
}
