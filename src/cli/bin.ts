#!/usr/bin/env node
import { existsSync, realpathSync } from "node:fs"
import { pathToFileURL } from "node:url"

// A command that is installed elsewhere hands over to the app's own copy of Keelson.
const local = "node_modules/keelson/dist/cli/main.js"
await (existsSync(local) ? import(pathToFileURL(realpathSync(local)).href) : import("./main.js"))
