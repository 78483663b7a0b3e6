// The other process. It posts each message that it is sent.
import { Repo } from "keelson/repo"
import { inTable, open } from "./app.js"

const [url = "", table = ""] = process.argv.slice(2)
const [runtime, Message] = [open(url), inTable(table)]
await runtime.runtime()
process.on("message", (message: { roomId: number; body: string }) => runtime.runPromise(Repo.create(Message, message)))
process.on("disconnect", () => runtime.dispose())
process.send?.("ready")
