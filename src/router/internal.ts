// What the other parts may use of the router, beyond its public modules.
export { takePort } from "./node/listen.js"
export { readServerSettings, urlOf } from "./node/settings.js"
export { type Described, type Operation, operationsOf, preferred } from "./openapi/operations.js"
export { keyText, objectText, typeText } from "./openapi/typeText.js"
export { type PlainPage, plainPage, sourceHash } from "./response/plainPage.js"
