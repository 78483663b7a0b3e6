import { formatWith } from "../store/format.js"
import type { WorkflowsDialect } from "./dialect.js"

export const sqlite: WorkflowsDialect = {
  format: formatWith("INTEGER PRIMARY KEY"),
  forUpdate: "",
  limitIdleTime: undefined
}
