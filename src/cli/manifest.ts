import { readFileSync } from "node:fs"

interface Manifest {
  readonly version: string
  readonly devDependencies: Readonly<Record<string, string>>
}

/** Keelson's own package.json. A new app gets the versions that Keelson is tested with. */
export const manifest: Manifest = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8"))
