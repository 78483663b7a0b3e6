// Fails on an Effect that nothing runs, with the check that a new app gets. Its other rules are turned off, because
// they are matters of style or repeat the compiler, and they take most of the time.
import { spawnSync } from "node:child_process"
import { createRequire } from "node:module"

const require = createRequire(import.meta.url)
const { definitions } = require("@effect/language-service/schema.json")
const kept = ["floatingEffect", "missingStarInYieldEffectGen"]
const rules = Object.keys(definitions.effectLanguageServicePluginDiagnosticSeverityDefinition.properties)
const diagnosticSeverity = Object.fromEntries(rules.map((rule) => [rule, kept.includes(rule) ? "error" : "off"]))

const cli = require.resolve("@effect/language-service/cli.js")
const args = [
  "diagnostics",
  "--project",
  ".ci/tsconfig.build.json",
  "--lspconfig",
  JSON.stringify({ diagnosticSeverity })
]
process.exitCode = spawnSync(process.execPath, [cli, ...args], { stdio: "inherit" }).status ?? 1
