import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { watchApp } from "../../src/cli/dev/watch.js"

it("keelson dev still notices saves after a link that leads in a circle", async () => {
  const [home, folder] = [process.cwd(), mkdtempSync(join(tmpdir(), "keelson-watch-"))]
  process.chdir(folder)
  onTestFinished(() => {
    process.chdir(home)
    rmSync(folder, { recursive: true })
  })
  const saved = new Promise((resolve) => onTestFinished(watchApp("app.ts", resolve)))
  symlinkSync("loop", "loop")
  writeFileSync("app.ts", "")
  expect(await saved).toBe("app.ts")
})
