import { Effect } from "effect"
import { runProcess } from "../app/internal.js"
import { parse } from "./parse.js"
import { warnOfMisspeltSettings } from "./settingNames.js"

runProcess(Effect.zipRight(warnOfMisspeltSettings, Effect.flatten(parse(process.argv))))
