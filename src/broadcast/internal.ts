// What the other parts may use of this one, beyond its public modules.
export { type Outgoing, outgoingOf } from "./send/events.js"
export { prepare } from "./send/prepare.js"
