// Redis has no public module. This is what the cache and the broadcaster use of it.
export { connectRedis, type RedisConnection } from "./connection.js"
export type { RedisError } from "./errors.js"
export { escapeGlob } from "./escapeGlob.js"
export { redisUrlSetting } from "./settings.js"
