// Joins the modules that tsc has written to dist/, or to the folder given, into a few dozen files. Node spends more
// time finding and linking a small module than running it, so this halves Keelson's share of an app's start-up. Each
// entry point still loads only what it imports, and what is loaded on demand stays apart. Declarations are untouched.
import { readdirSync, readFileSync, rmSync } from "node:fs"
import { dirname, isAbsolute, posix, relative, resolve, sep } from "node:path"
import { rollup } from "rollup"

const dist = resolve(process.argv[2] ?? "dist")
const manifest = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"))

// The command hands over to another copy's cli/main.js, so that file keeps its place too.
const entries = [...Object.values(manifest.exports), ...Object.values(manifest.bin), "dist/cli/main.js"].flatMap(
  (file) => /dist\/(.+)\.js$/.exec(file)?.[1] ?? []
)

/** A module finds files from where it was, whichever chunk it is in now. */
const keepModuleUrls = {
  name: "keep-module-urls",
  resolveImportMeta: (property, { chunkId, moduleId }) => {
    if (property !== "url") return null
    const path = relative(dirname(resolve(dist, chunkId)), moduleId)
      .split(sep)
      .join(posix.sep)
    return `new URL(${JSON.stringify(`./${path}`)}, import.meta.url).href`
  }
}

const bundle = await rollup({
  input: Object.fromEntries(entries.map((name) => [name, resolve(dist, `${name}.js`)])),
  external: (id) => !id.startsWith(".") && !isAbsolute(id),
  treeshake: false,
  plugins: [keepModuleUrls],
  onwarn: (warning) => {
    throw new Error(warning.message)
  }
})
for (const file of readdirSync(dist, { recursive: true })) if (file.endsWith(".js")) rmSync(resolve(dist, file))
await bundle.write({
  dir: dist,
  chunkFileNames: "chunks/[name]-[hash].js",
  generatedCode: "es2015",
  hoistTransitiveImports: false,
  minifyInternalExports: false
})
