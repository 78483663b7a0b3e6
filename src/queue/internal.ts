// What the other parts may use of this one, beyond its public modules.
export { isQueueName } from "./checks.js"
export { tap } from "./push/tap.js"
export { registerHandler } from "./register.js"
export { queueState } from "./service.js"
export { type Lease, leaseHolds } from "./store/leases.js"
