export { Database } from "./database/index.js"
