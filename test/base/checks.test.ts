import { expect, it } from "vitest"
import { checkInteger, checkMillis, checkName, checkOptions } from "../../src/base/checks.js"
import { nearest } from "../../src/base/spelling.js"

it("a duration is rounded up to milliseconds, and anything else is refused by name", () => {
  expect([checkMillis("Wait", "2 seconds"), checkMillis("Wait", 0.2), checkMillis("Wait", 0)]).toEqual([2000, 1, 0])
  for (const bad of [Number.NaN, Infinity, "soon", null]) {
    expect(() => checkMillis("Wait", bad as never)).toThrow(/^Wait cannot be .*Use a duration such as/)
  }
  expect(() => checkMillis("Wait", 0, 1)).toThrow("of at least 1 ms")
})

it("integers and names keep to their limits", () => {
  expect([checkInteger("Tries", 1, 1), checkName("Queue", "é".repeat(200)).length]).toEqual([1, 200])
  for (const bad of [0, 1.5, 2 ** 31]) expect(() => checkInteger("Tries", bad, 1)).toThrow("a whole number from 1")
  for (const bad of ["", "a\nb", "\ud800", "x".repeat(201)]) expect(() => checkName("Queue", bad)).toThrow("printable")
})

it("an unknown option is refused, with the one that was probably meant", () => {
  expect(() => checkOptions("Job Sync", { tires: 1 }, ["tries", "backoff"])).toThrow(
    'Job Sync has the unknown option "tires". Use tries, backoff. Did you mean "tries"?'
  )
  const known = ["DATABASE_URL", "PORT"]
  expect(["DATABSE_URL", "port", "PATH"].map((word) => nearest(word, known))).toEqual([...known, undefined])
})
