import { Effect } from "effect"
import { runProcess } from "../app/runProcess.js"
import { parse } from "./parse.js"

runProcess(Effect.flatten(parse(process.argv)))
