export * as Link from "./Link.js"
export * as Password from "./Password.js"
export * as Session from "./Session.js"
export * as Token from "./Token.js"
