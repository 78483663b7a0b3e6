import { Effect } from "effect"
import { chromium } from "playwright-core"
import { chromiumPath } from "./services.js"

/** A headless Chromium. Guard its suite with `describe.skipIf(!chromiumPath)`. */
export const browser = Effect.acquireRelease(
  Effect.promise(() => chromium.launch({ executablePath: chromiumPath!, args: ["--disable-gpu", "--disable-quic"] })),
  (running) => Effect.promise(() => running.close())
)
