// npm run bench [-- NAME...] [--json] [--scale] [--only CONTENDER,...] [--measure MEASURE,...]
import { readdirSync } from "node:fs"
import { parseArgs } from "node:util"
import { compare, type Entry, type Method } from "./harness/compare.js"
import { type Measure, percentile, type Round } from "./harness/measure.js"

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    json: { type: "boolean" },
    scale: { type: "boolean" },
    only: { type: "string" },
    measure: { type: "string" }
  }
})
const known = readdirSync(new URL("benchmarks", import.meta.url)).flatMap((file) => /^(.+)\.ts$/.exec(file)?.[1] ?? [])
const unknown = positionals.find((name) => !known.includes(name))
if (unknown !== undefined) {
  console.error(`Unknown benchmark "${unknown}". Use ${known.join(", ")}.`)
  process.exit(1)
}

const entriesOf = (measure: Measure): ReadonlyArray<Entry> => {
  if (!flags.scale) {
    if (measure.scales !== undefined && Object.keys(measure.contenders).length === 1) return []
    return Object.keys(measure.contenders)
      .filter((name) => flags.only?.split(",").includes(name) ?? true)
      .map((name) => ({ label: name, contender: name, scale: 1 }))
  }
  if (measure.scales === undefined) return []
  return [1, 10].map((scale) => ({ label: scale === 1 ? "keelson" : "keelson x10", contender: "keelson", scale }))
}

const methodOf = ({ rounds = 7 }: Measure): Method =>
  flags.scale ? { rounds: Math.min(rounds, 3), setUpTogether: true } : { rounds, setUpTogether: false }

const show = (value: number): string => value.toLocaleString("en", { maximumSignificantDigits: 3 })
const median = (rounds: ReadonlyArray<Round>, pick: (round: Round) => number): number =>
  percentile(rounds.map(pick), 0.5)

const line = (measure: Measure, label: string, rounds: ReadonlyArray<Round>, ours: number | undefined): string => {
  const rates = rounds.map((round) => round.rate)
  const rate = percentile(rates, 0.5)
  const target = measure.targets?.[label]
  const ratio = ours === undefined || label === "keelson" ? undefined : ours / rate
  return [
    `  ${label.padEnd(26)}${show(rate).padStart(11)}  (${show(Math.min(...rates))} to ${show(Math.max(...rates))})`,
    ratio === undefined ? [] : `keelson is ${ratio.toFixed(2)} x`,
    ratio === undefined || target === undefined ? [] : `target ${target} x ${ratio >= target ? "met" : "MISSED"}`,
    Object.keys(rounds[0]?.extra ?? {}).map(
      (key) => `${key} ${show(median(rounds, (round) => round.extra?.[key] ?? Number.NaN))}`
    )
  ]
    .flat()
    .join("  ")
}

const report: Array<{ name: string; unit: string; results: Record<string, number> }> = []
for (const file of positionals.length > 0 ? positionals : known) {
  const measures: ReadonlyArray<Measure> = (await import(`./benchmarks/${file}.ts`)).default
  for (const measure of measures) {
    const entries = entriesOf(measure)
    if (entries.length === 0 || flags.measure?.split(",").includes(measure.name) === false) continue
    console.log(
      `${measure.name}: ${measure.unit}, median (range)${flags.scale ? `; x10 is ten times ${measure.scales}` : ""}`
    )
    const rounds = await compare(file, measure.name, entries, methodOf(measure))
    const results = Object.fromEntries([...rounds].map(([label, all]) => [label, median(all, (round) => round.rate)]))
    for (const [label, all] of rounds) console.log(line(measure, label, all, results.keelson))
    report.push({ name: measure.name, unit: measure.unit, results })
  }
}
if (report.length === 0) {
  console.error(`No measure fits these arguments.${flags.scale ? "" : " Those without a peer need --scale."}`)
  process.exit(1)
}
if (flags.json) console.log(JSON.stringify(report))
