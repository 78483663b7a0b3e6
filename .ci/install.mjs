// Installs the locked dependencies of the current folder when they are missing.
import { spawnSync } from "node:child_process"
import { existsSync } from "node:fs"

if (!existsSync("node_modules/.package-lock.json")) {
  console.log("Installing dependencies…")
  process.exit(spawnSync("npm ci --include=dev", { stdio: "inherit", shell: true }).status ?? 1)
}
