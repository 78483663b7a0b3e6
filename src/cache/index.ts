export * as Cache from "./Cache.js"
