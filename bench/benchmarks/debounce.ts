import { Effect, Schema } from "effect"
import { Job, Queue } from "keelson"
import { partMeasures, range, scattered, timingEach } from "../parts/measure.js"

const Reindex = Job.make("Reindex", { payload: Schema.Int, debounce: { key: (id) => id, wait: "1 hour" } })

export default partMeasures({ name: "debounce", unit: "merged pushes/s", scales: "2,000 debounced jobs" }, (scale) =>
  Effect.map(Queue.pushMany(Reindex, range(2000 * scale)), (jobs) =>
    timingEach(200, (n) => {
      const key = scattered(n, jobs.length)
      return Effect.map(Queue.push(Reindex, key), (job) => job === jobs[key])
    })
  )
)
