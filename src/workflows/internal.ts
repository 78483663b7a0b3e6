// What the other parts may use of this one. None of it loads @effect/workflow, which an app may not have installed.
export { Workflows } from "./service.js"
export { type Run, type RunDetails, type State, type Step, states } from "./store/inspect.js"
export { setUpWorkflowTables } from "./store/tables.js"
