// Notices travel in the database's signals, after the commit.
import { Effect } from "effect"
import { type Engine, findHearersSql } from "../../../database/internal.js"
import { anyChange, decodeNotices, encodeNotice, type Notice } from "../../changes/notice.js"
import type { Listener, Relay } from "../../changes/relay.js"

const prefix = "repo:rows:"
/** A longer topic would wake everything that listens, in every part. */
const maxTopicLength = 1000

/** Notices that follow each other more closely than this are sent together. */
const gapMillis = 4
/** The same while no process is known to have live queries. One that has just begun, or is of the first version, may. */
const quietGapMillis = 250

/** As few topics as can hold the notices. */
const topicsOf = (notices: ReadonlyArray<Notice>): ReadonlyArray<string> => {
  const room = maxTopicLength - prefix.length - 2
  const lists: Array<string> = []
  for (const notice of notices) {
    const full = encodeNotice(notice)
    const item = full.length <= room ? full : encodeNotice(anyChange(notice.table))
    const last = lists.at(-1)
    if (last === undefined || last.length + 1 + item.length > room) lists.push(item)
    else lists[lists.length - 1] = `${last},${item}`
  }
  return lists.map((list) => `${prefix}[${list}]`)
}

/** Keelson's first version sends and understands only these, which name a table. */
const tableTopics = ({ table, kind }: Notice): ReadonlyArray<string> =>
  kind === "delete" || kind === "any" ? [`repo:written:${table}`, `repo:deleted:${table}`] : [`repo:written:${table}`]

const receiver = ({ onNotices, onGap }: Listener): ((topic: string | undefined) => void) => {
  // A table's topic that arrives together with notices about that table says nothing new.
  const explained = new Set<string>()
  return (topic) => {
    if (topic === undefined) return onGap()
    if (topic.startsWith(prefix)) {
      const notices = decodeNotices(topic.slice(prefix.length))
      if (notices === undefined) return onGap()
      if (explained.size === 0) setImmediate(() => explained.clear())
      for (const known of notices.flatMap(tableTopics)) explained.add(known)
      return onNotices(notices)
    }
    const [, table] = /^repo:(?:written|deleted):(.*)$/s.exec(topic) ?? []
    if (table !== undefined && !explained.delete(topic)) onNotices([anyChange(table)])
  }
}

/** That no process has live queries is believed for this long. Meanwhile a notice names only its table. */
const quietMillis = 1000
/** A process that writes less often than this always gives detail, which costs it less than asking would. */
const busyMillis = 20

export const makeRelay = (engine: Engine): Relay => {
  let [wroteAt, askedAt, quietUntil] = [-Infinity, -Infinity, 0]
  const waiting = new Set<Notice>()
  let timer: NodeJS.Timeout | undefined

  const ask = (now: number): void => {
    askedAt = now
    const answer = Effect.map(engine.values(findHearersSql), (found) => {
      quietUntil = found.length === 0 ? now + quietMillis : 0
    })
    Effect.runFork(Effect.ignore(answer))
  }

  const flush = (): void => {
    clearTimeout(timer)
    timer = undefined
    const notices = [...waiting]
    waiting.clear()
    const topics = new Set([...topicsOf(notices), ...notices.flatMap(tableTopics)])
    Effect.runFork(Effect.forEach(topics, engine.notify, { discard: true }))
  }

  const flushAndPause = (): void => {
    timer = undefined
    if (waiting.size === 0) return
    flush()
    timer = setTimeout(flushAndPause, performance.now() < quietUntil ? quietGapMillis : gapMillis)
  }

  return {
    hasListeners: () => true,
    check: Effect.succeed(true),
    wantsDetail: () => {
      const now = performance.now()
      if (now - wroteAt < busyMillis && now - askedAt > quietMillis / 2) ask(now)
      wroteAt = now
      return now >= quietUntil
    },
    sends: "after",
    send: (notices) => {
      for (const notice of notices) waiting.add(notice)
      if (timer === undefined) flushAndPause()
      return Effect.void
    },
    flush,
    listen: (listener) => Effect.zipRight(engine.hear(receiver(listener)), Effect.never)
  }
}
