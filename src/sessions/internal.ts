// What the other parts may use of this one, beyond its public modules.
export { type Watch, watchOf } from "./session/service.js"
export { setUpSessionTables } from "./store/formats.js"
