import { Effect } from "effect"
import { runProcess } from "../app/internal.js"
import { parse } from "./parse.js"

runProcess(Effect.flatten(parse(process.argv)))
