import { readdirSync, readFileSync, statSync } from "node:fs"
import { join, sep } from "node:path"
import { fileURLToPath } from "node:url"
import { String } from "effect"
import type { Files } from "../files.js"
import { manifest } from "../manifest.js"

const filesIn = (folder: string): Files =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true, encoding: "utf8" })
      .filter((path) => statSync(join(folder, path)).isFile())
      .map((path) => [path.replaceAll(sep, "/"), readFileSync(join(folder, path), "utf8")])
  )

const withNodemailer = (packageJson: string): string => {
  const app: { readonly dependencies: object } = JSON.parse(packageJson)
  const dependencies = { ...app.dependencies, nodemailer: manifest.devDependencies.nodemailer }
  return `${JSON.stringify({ ...app, dependencies }, undefined, 2)}\n`
}

/** Lays the files of the package's starters/web over those of a plain app, whose package is called `name`. */
export const withWebStarter = (plain: Files, name: string): Files => {
  const starter = filesIn(fileURLToPath(new URL("../../../starters/web", import.meta.url)))
  const title = name.split("-").map(String.capitalize).join(" ")
  return {
    ...plain,
    ...starter,
    "package.json": withNodemailer(plain["package.json"] ?? "{}"),
    "README.md": `${plain["README.md"]}\n${starter["README.md"]}`,
    "src/views/site.ts": `export const siteName = ${JSON.stringify(title)}\n`
  }
}
