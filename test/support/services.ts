import { existsSync, readdirSync } from "node:fs"
import { delimiter, join } from "node:path"

export const postgresUrl = process.env.TEST_POSTGRES_URL || undefined
export const redisUrl = process.env.TEST_REDIS_URL || undefined

const onPath = (process.env.PATH ?? "").split(delimiter)

/** A program at the path that `given` names, or else in the first of the folders that has it. */
const findProgram = (given: string | undefined, names: Array<string>, folders = onPath) =>
  (given ? [given] : folders.flatMap((folder) => names.map((name) => join(folder, name)))).find(existsSync)

const debian = "/usr/lib/postgresql"
const debianFolders = existsSync(debian) ? readdirSync(debian).map((version) => `${debian}/${version}/bin`) : []

export const chromiumPath = findProgram(process.env.CHROMIUM_PATH, ["chromium", "chromium-browser", "google-chrome"])

/** The programs of the servers that tests and chaos runs start for themselves. */
const programs = {
  pgbouncer: findProgram(process.env.PGBOUNCER_PATH, ["pgbouncer"], [...onPath, "/usr/sbin"]),
  initdb: findProgram(undefined, ["initdb"], [...debianFolders, ...onPath]),
  "redis-server": findProgram(undefined, ["redis-server"])
}

export const pathOf = (name: keyof typeof programs): string => {
  const path = programs[name]
  if (path === undefined) throw new Error(`${name} is not installed, or not on PATH.`)
  return path
}

// Tests use them only along with the shared servers.
export const pgbouncerPath = postgresUrl && programs.pgbouncer
export const initdbPath = postgresUrl && programs.initdb
export const redisServerPath = redisUrl && programs["redis-server"]
