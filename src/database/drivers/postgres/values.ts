import pg from "pg"
import { narrowInteger } from "../integers.js"

const { builtins, getTypeParser } = pg.types

/** A number holds any 15 significant digits exactly. */
const narrowNumeric = (text: string): number | string =>
  text.replace(/\D/g, "").replace(/^0+|0+$/g, "").length <= 15 && Math.abs(Number(text)) <= Number.MAX_SAFE_INTEGER
    ? Number(text)
    : text

const parseInstant: (text: string) => unknown = getTypeParser(builtins.TIMESTAMPTZ)

const parsers = new Map<number, (text: string) => unknown>([
  [builtins.INT8, (text) => (text.length < 16 ? Number(text) : narrowInteger(BigInt(text)))],
  [builtins.NUMERIC, narrowNumeric],
  [builtins.DATE, (text) => text],
  [builtins.TIMESTAMP, (text) => parseInstant(text.replace(/(?<=\d)( BC)?$/, "+00$1"))]
])

/** Counts are numbers, and nothing depends on the process's time zone. */
export const parserOf = (oid: number): ((text: string) => unknown) => parsers.get(oid) ?? getTypeParser(oid, "text")

/** The client would write a Date in the process's time zone, whose offset a `timestamp` column drops. */
const inUtc = (value: unknown): unknown =>
  value instanceof Date ? value.toISOString() : Array.isArray(value) ? value.map(inUtc) : value

export type WireValue = string | Buffer | null

const { prepareValue } = (pg as unknown as { utils: { prepareValue: (value: unknown) => WireValue } }).utils

/** A parameter as it is sent. Throws for a value that has no such form. */
export const toWire = (value: unknown): WireValue => (typeof value === "string" ? value : prepareValue(inUtc(value)))
