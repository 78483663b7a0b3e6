import { describe, expect, it } from "@effect/vitest"
import { FastCheck as fc, Option } from "effect"
import { createParser } from "eventsource-parser"
import { Sse } from "keelson/broadcast"

const parse = (text: string, pieceLength = text.length) => {
  const seen: Array<unknown> = []
  const parser = createParser({
    onEvent: (event) => seen.push(event),
    onRetry: (retry) => seen.push({ retry }),
    onComment: (comment) => seen.push({ comment }),
    onError: (error) => seen.push({ error })
  })
  for (let at = 0; at < text.length; at += pieceLength) parser.feed(text.slice(at, at + pieceLength))
  return seen
}

const pieces = [
  "\n",
  "\r",
  "\r\n",
  "\n\n",
  " ",
  ":",
  "data: x",
  "id: 9",
  "event: e",
  "retry: 1",
  "\0",
  "\ufeff",
  "\u2028",
  "$&"
]
const hostile = fc
  .array(fc.oneof(fc.constantFrom(...pieces), fc.fullUnicodeString({ maxLength: 4 })))
  .map((all) => all.join(""))
const oneLine = hostile.map((text) => text.replace(/[\r\n\0]/g, ""))
const optional = <A>(value: fc.Arbitrary<A>) => fc.option(value, { nil: undefined })
const seeded = { seed: 20_260_107, numRuns: 500 }

describe("SSE frames", () => {
  it("come back from a parser as they went in, however the text is split", () => {
    const fields = fc.record({
      data: hostile,
      event: optional(oneLine),
      id: optional(oneLine),
      retry: optional(fc.nat())
    })
    fc.assert(
      fc.property(fc.array(fields), fc.integer({ min: 1, max: 50 }), (frames, pieceLength) => {
        const text = frames.map((frame) => Sse.encode(Sse.frame(frame))).join("")
        expect(parse(text, pieceLength)).toEqual(
          frames.flatMap(({ data, event, id, retry }) => [
            ...(retry === undefined ? [] : [{ retry }]),
            { data: data.replace(/\r\n?/g, "\n"), event: event || undefined, id }
          ])
        )
      }),
      seeded
    )
  })

  it("carry any other value as one frame of JSON", () => {
    fc.assert(
      fc.property(fc.oneof(hostile, fc.jsonValue(), fc.record({ data: hostile, event: hostile })), (value) => {
        expect(parse(Sse.encode(value))).toEqual([{ data: JSON.stringify(value) }])
      }),
      seeded
    )
  })

  it("are written as the standard gives them", () => {
    expect(Sse.encode(Sse.frame({ event: "e", id: "1", retry: "2 seconds", data: "a\nb\rc\r\nd" }))).toBe(
      "event: e\nid: 1\nretry: 2000\ndata: a\ndata: b\ndata: c\ndata: d\n\n"
    )
    expect(Sse.encode(Sse.frame({ event: "ping" }))).toBe("event: ping\ndata: \n\n")
    expect(Sse.encode(Sse.frame({ id: "7" }))).toBe("id: 7\n\n")
    expect(Sse.encode(Sse.frame({ data: { a: 1 } }))).toBe('data: {"a":1}\n\n')
    expect(Sse.encode([1n, new Date(0), Option.some(1), Option.none()])).toBe(
      'data: ["1","1970-01-01T00:00:00.000Z",1,null]\n\n'
    )
    expect(Sse.encode(undefined)).toBe("data: null\n\n")
  })

  it.each([{ event: "a\nid: 1" }, { event: "a\rb" }, { id: "1\n\ndata: x" }, { id: "1\0" }, { retry: Infinity }])(
    "refuse %j",
    (fields) => expect(() => Sse.frame(fields)).toThrow("of an SSE frame")
  )
})
