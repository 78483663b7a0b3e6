// What the other parts may use of this one, beyond its public modules.
export { tap } from "./dispatch/tap.js"
