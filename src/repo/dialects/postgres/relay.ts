// Notices travel in the database's signals, after the commit.
import { Effect } from "effect"
import type { Engine } from "../../../database/internal.js"
import { anyChange, decodeNotices, encodeNotices, type Notice } from "../../changes/notice.js"
import type { Listener, Relay } from "../../changes/relay.js"

const prefix = "repo:rows:"
/** A longer topic would wake everything that listens, in every part. */
const maxTopicLength = 1000

const topicOf = (notice: Notice): string => {
  const topic = prefix + encodeNotices([notice])
  return topic.length <= maxTopicLength ? topic : prefix + encodeNotices([anyChange(notice.table)])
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

export const makeRelay = (engine: Engine): Relay => ({
  hasListeners: () => true,
  check: Effect.succeed(true),
  sends: "after",
  send: (notices) =>
    Effect.forEach(new Set([...notices.map(topicOf), ...notices.flatMap(tableTopics)]), engine.notify, {
      discard: true
    }),
  listen: (listener) => Effect.zipRight(engine.hear(receiver(listener)), Effect.never)
})
