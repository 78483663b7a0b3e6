// Installs Keelson as users do. It needs the npm registry, and so stands apart from `npm test`.
import assert from "node:assert/strict"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { fileURLToPath, pathToFileURL } from "node:url"

const root = fileURLToPath(new URL("../..", import.meta.url))
const folder = mkdtempSync(`${tmpdir()}/keelson-package-`)
const readme = readFileSync(`${root}README.md`, "utf8")
const manifest = JSON.parse(readFileSync(`${root}package.json`, "utf8"))
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/.test(name))
  ),
  PORT: "0"
}

const start = (cwd: string, [command, ...args]: string[]) => {
  const child = spawn(command!, args, { cwd, env, timeout: 1_500_000, stdio: ["ignore", "pipe", "pipe"] })
  const running = { child, output: "", code: once(child, "close").then(([code]) => code) }
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (text) => {
      running.output += text
    })
  }
  return running
}

const run = async (cwd: string, ...line: string[]) => {
  const running = start(cwd, line)
  assert.equal(await running.code, 0, `${line.join(" ")}\n${running.output}`)
  return running.output
}

/** Starts a server, lets `use` call it, and checks that SIGTERM ends it cleanly. */
const serving = async (cwd: string, line: string[], use: (url: string) => Promise<void>) => {
  const running = start(cwd, line)
  try {
    const address = () => /Listening on (\S+)\n/.exec(running.output)?.[1]
    while (!address() && running.child.exitCode === null && !running.child.killed) {
      await new Promise((resolve) => setTimeout(resolve, 50))
    }
    assert.ok(address(), running.output)
    await use(address()!)
  } finally {
    running.child.kill("SIGTERM")
  }
  assert.equal(await running.code, 0, running.output)
}

/** The README's install line and its first example, in an empty folder. */
const firstExample = async (name: string, source: string) => {
  const cwd = `${folder}/${name}`
  mkdirSync(cwd)
  const [, others] = /^npm install \S*keelson\S* (.*)$/m.exec(readme)!
  await run(cwd, "npm", "install", source, ...others!.split(" "))
  assert.match(JSON.parse(readFileSync(`${cwd}/node_modules/effect/package.json`, "utf8")).version, /^3\./)
  assert.deepEqual(
    ["pg", "ioredis", "@effect/sql-pg", "nodemailer"].filter((client) => existsSync(`${cwd}/node_modules/${client}`)),
    []
  )

  writeFileSync(`${cwd}/app.mts`, /```ts\n(.*?)```/s.exec(readme)![1]!)
  await serving(cwd, ["node", "--import", "tsx", "app.mts"], async (url) => {
    const created = await fetch(`${url}/posts`, { method: "POST", body: new URLSearchParams({ title: "Hello" }) })
    assert.equal(created.status, 201)
    assert.match(await (await fetch(`${url}/posts`)).text(), /Hello/)
  })

  // Every subpath loads, and its declarations hold up with the internal members stripped.
  const subpaths = Object.keys(manifest.exports).filter((path) => !path.endsWith(".json"))
  writeFileSync(
    `${cwd}/all.mts`,
    subpaths.map((path, i) => `export * as m${i} from "keelson${path.slice(1)}"\n`).join("")
  )
  await run(cwd, "node", "--import", "tsx", "all.mts")
  const types = [
    "--strict",
    "--noEmit",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "--typeRoots",
    `${root}node_modules/@types`,
    "--types",
    "node"
  ]
  const checked = start(cwd, ["node", `${root}node_modules/typescript/bin/tsc`, ...types, "all.mts", "app.mts"])
  await checked.code
  assert.deepEqual(
    checked.output.split("\n").filter((line) => /^(?!node_modules\/(?!keelson)).*error TS/.test(line)),
    []
  )
  console.log(`ok: the README's example runs, installed from ${name}`)
  return cwd
}

const followTutorial = async (cwd: string) => {
  const edit = (path: string, change: (text: string) => string) =>
    writeFileSync(`${cwd}/${path}`, change(readFileSync(`${cwd}/${path}`, "utf8")))
  const tutorial = readFileSync(`${root}docs/tutorial.md`, "utf8")
  await run(cwd, ...tutorial.match(/^npx keelson make:model .*$/m)![0].split(" "))
  for (const [, path, code] of tutorial.matchAll(/```ts file=(\S+)\n(.*?)```/gs)) {
    writeFileSync(`${cwd}/${path}`, code!)
  }
  edit("src/app.ts", (text) => `import { Guests } from "./guests.js"\n${text.replace("mergeAll(", "mergeAll(Guests,")}`)
}

const newApp = async (installed: string, tarball: string) => {
  await run(installed, "npx", "keelson", "new", "../blog", "--from", tarball)
  const cwd = `${folder}/blog`
  await run(cwd, "npm", "run", "check")
  await run(cwd, "npm", "test")
  const forgetful = `import { Effect } from "effect"
import { Job, Queue } from "keelson"
export const remind = Effect.gen(function* () {
  Queue.later(Job.make("Remind"), undefined, "1 hour")
})`
  writeFileSync(`${cwd}/src/forgetful.ts`, forgetful)
  await assert.rejects(run(cwd, "npm", "run", "check"), /forgetful\.ts.*floatingEffect/s)
  rmSync(`${cwd}/src/forgetful.ts`)
  await followTutorial(cwd)
  await run(cwd, "npm", "run", "check")
  assert.match(await run(cwd, "npm", "test"), /greets a guest|2 passed/)
  assert.match(await run(cwd, `${installed}/node_modules/.bin/keelson`, "migrate"), /Applied \d+_create_guests/)
  await serving(cwd, ["npm", "start"], async (url) => assert.match(await (await fetch(url)).text(), /Hello/))
  await serving(cwd, ["npm", "run", "dev"], async (url) => assert.match(await (await fetch(url)).text(), /Hello/))
  console.log("ok: a new app takes the tutorial, compiles, passes its tests and serves")
}

const webApp = async (installed: string, tarball: string) => {
  await run(installed, "npx", "keelson", "new", "../site", "--starter", "web", "--from", tarball)
  const cwd = `${folder}/site`
  await run(cwd, "npm", "run", "check")
  await run(cwd, "npm", "test")
  await serving(cwd, ["npm", "start"], async (url) => {
    assert.match(await (await fetch(`${url}/register`)).text(), /Create an account · Site/)
    assert.equal((await fetch(`${url}/assets/style.css`)).status, 200)
  })
  console.log("ok: the web starter compiles, passes its tests and serves")
}

try {
  await run(root, "npm", "pack", "--pack-destination", folder)
  const tarball = `${folder}/${readdirSync(folder)[0]}`
  await run(root, "npx", "publint", "run", tarball, "--strict")
  console.log("ok: publint")
  const results = await Promise.allSettled([
    firstExample("tarball", tarball).then(async (installed) => {
      await newApp(installed, tarball)
      await webApp(installed, tarball)
    }),
    firstExample("git", `git+${pathToFileURL(root).href.replace(/\/$/, "")}`)
  ])
  for (const result of results) if (result.status === "rejected") throw result.reason
} finally {
  rmSync(folder, { recursive: true, force: true })
}
