import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

const root = fileURLToPath(new URL("..", import.meta.url))

export default defineConfig({
  root,
  resolve: {
    alias: [
      { find: /^keelson$/, replacement: `${root}src/index.ts` },
      { find: /^keelson\/(\w+)$/, replacement: `${root}src/$1/index.ts` }
    ]
  },
  test: {
    include: ["test/**/*.test.ts", "starters/*/test/*.test.ts"],
    globalSetup: ["test/support/announceSkips.ts", "test/support/build.ts"],
    setupFiles: "test/support/resetGauges.ts",
    // Generous, because a timeout here is a guard against hangs and never a measure of speed.
    testTimeout: 600_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    // Each worker loads Effect and the source once, and not once for every file. Tests share no state but the metrics.
    isolate: false
  }
})
