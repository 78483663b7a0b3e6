// What the command and the test helpers may use of the app, beyond its public module.
export { type Definition, definitionOf, thisCopy } from "./definition.js"
export { readEnvFile } from "./envFile.js"
export { explain } from "./explain.js"
export { runRoles } from "./roles.js"
export { runProcess } from "./runProcess.js"
export { environment, forTests, type Services } from "./services.js"
export { type OrMissing, wired } from "./wiring.js"
