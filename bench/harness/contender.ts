// The process of one contender: it sets up, then runs a round whenever it is asked to.
import type { Measure } from "./measure.js"

const [file, measureName, name = "", scale] = process.argv.slice(2)
const measures: ReadonlyArray<Measure> = (await import(`../benchmarks/${file}.ts`)).default
const setUp = measures.find((measure) => measure.name === measureName)?.contenders[name]
if (setUp === undefined) throw new Error(`No contender ${name} in ${measureName}`)

const contender = await setUp(Number(scale))
// No collection is forced between rounds: it would discard optimised code, and the next round would time the compiler.
process.on("message", async () => process.send?.(await contender.round()))
process.on("disconnect", async () => {
  await contender.close?.()
  process.exit(0)
})
process.send?.("ready")
