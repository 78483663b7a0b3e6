import { type FSWatcher, readdirSync, statSync, watch } from "node:fs"
import { basename, dirname, join, relative, sep } from "node:path"

const maxFolders = 2000
const skipped = /(^|[\\/])(\.[^\\/]+|node_modules)$|^(data|dist|coverage|tests?)$/
const code = /^(?!\.)(?!.*\.(test|spec)\.).*\.[cm]?[jt]sx?$/
const besideCode = /^(?!\.).*\.(json|sql|html)$/

const isFolder = (path: string): boolean => {
  try {
    return statSync(path).isDirectory()
  } catch {
    // It is gone, may not be read, or is a link that leads in a circle.
    return false
  }
}

/**
 * Tells of each save, under the working folder, that can change the app in `appFile`. Each folder is watched by itself,
 * because a recursive watch would also walk node_modules. Gives the function that stops it.
 */
export const watchApp = (appFile: string, onSave: (file: string) => void): (() => void) => {
  const appFolder = relative(".", dirname(appFile))
  const watchers = new Map<string, FSWatcher>()
  const matters = (file: string): boolean =>
    /^(\.env|package\.json|tsconfig\.json)$/.test(file) ||
    code.test(basename(file)) ||
    (file.startsWith(appFolder + sep) && besideCode.test(basename(file)))
  const isWanted = (folder: string): boolean => !skipped.test(folder) || (appFolder + sep).startsWith(folder + sep)

  const onEvent = (path: string): void => {
    // A folder that has been replaced needs a new watcher.
    watchers.get(path)?.close()
    const wasFolder = watchers.delete(path)
    if (isWanted(path) && isFolder(path)) add(path, onSave)
    else if (wasFolder || matters(path)) onSave(path)
  }

  const add = (folder: string, onFound: (file: string) => void): void => {
    if (watchers.size >= maxFolders) return
    try {
      watchers.get(folder)?.close()
      const watcher = watch(folder, (_, name) => name && onEvent(join(folder, name))).on("error", () => {})
      watchers.set(folder, watcher)
      for (const entry of readdirSync(folder, { withFileTypes: true })) {
        const path = join(folder, entry.name)
        if (entry.isDirectory() && isWanted(path)) add(path, onFound)
        else if (matters(path)) onFound(path)
      }
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException
      if (code !== "ENOENT") console.error(`Cannot watch ${folder}: ${message}`)
    }
  }

  add(".", () => {})
  if (watchers.size >= maxFolders) console.error(`Watching only the first ${maxFolders} folders.`)
  return () => {
    for (const watcher of watchers.values()) watcher.close()
  }
}
