// Redis has no public module. This is what the cache and the broadcaster use of it.
export { connectRedis, redisUrlSetting } from "./connection.js"
export { escapeGlob } from "./escapeGlob.js"
