// What the other parts may use of the scheduler, beyond its public module.
export { countFromRegistration } from "./register.js"
