import { randomBytes } from "node:crypto"
import type { Columns } from "./results.js"

const maxStatements = 200
const maxTextLength = 20_000
/** The server keeps a statement's plan, and one that was made for an empty table is ruinous once the table is full. */
const maxAgeMillis = 2000

export interface Prepared {
  readonly name: string
  /** Known once it has run. */
  columns: Columns | undefined
}

const canBePrepared = /^[\s(]*(select|insert|update|delete|with|begin|commit)\b/i

/** The statements that one connection has prepared under a name. */
export class PreparedStatements {
  private readonly prefix = `keelson_${randomBytes(6).toString("hex")}_`
  private readonly byText = new Map<string, Prepared>()
  private count = 0
  private since = 0
  private forgotten: Array<string> = []

  find(text: string): Prepared | undefined {
    return this.byText.get(text)
  }

  add(text: string): Prepared | undefined {
    if (this.byText.size >= maxStatements || text.length > maxTextLength || !canBePrepared.test(text)) return undefined
    const prepared = { name: this.prefix + ++this.count, columns: undefined }
    this.byText.set(text, prepared)
    return prepared
  }

  forgetAll(): void {
    for (const { name } of this.byText.values()) this.forgotten.push(name)
    this.byText.clear()
  }

  /** Gives the names that the server should now drop. */
  takeExpired(now: number): ReadonlyArray<string> {
    if (now - this.since > maxAgeMillis) {
      this.since = now
      this.forgetAll()
    }
    const names = this.forgotten
    if (names.length > 0) this.forgotten = []
    return names
  }
}
