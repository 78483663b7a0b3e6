import { existsSync } from "node:fs"
import { delimiter, join } from "node:path"

export const postgresUrl = process.env.TEST_POSTGRES_URL || undefined
export const redisUrl = process.env.TEST_REDIS_URL || undefined

export const chromiumPath = [
  ...(process.env.CHROMIUM_PATH ? [process.env.CHROMIUM_PATH] : []),
  ...(process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)))
].find((path) => existsSync(path))
