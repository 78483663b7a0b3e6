import { randomUUID } from "node:crypto"
import { mkdtempSync, rmSync } from "node:fs"
import { createRequire } from "node:module"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { redisUrl } from "../harness/measure.js"
import { keyedMeasure, queueMeasures, type Subject } from "../queue/measures.js"

const tempFile = (): { file: string; remove: () => void } => {
  const folder = mkdtempSync(join(tmpdir(), "keelson-bench-"))
  return { file: join(folder, "queue.db"), remove: () => rmSync(folder, { recursive: true }) }
}

const keelson = async (keys?: number): Promise<Subject> => {
  const { file, remove } = tempFile()
  return (await import("../queue/keelson.js")).keelson(`sqlite:${file}`, remove, keys)
}

/** It sets WAL and synchronous = NORMAL, as Keelson does. Its default logger prints several lines a job. */
const plainjob = async (): Promise<Subject> => {
  const { better, defineQueue, defineWorker, JobStatus } = await import("plainjob")
  const Sqlite = createRequire(import.meta.url)("better-sqlite3")
  const { file, remove } = tempFile()
  const quiet = (): void => {}
  const logger = { error: console.error, warn: quiet, info: quiet, debug: quiet }
  const queue = defineQueue({ connection: better(new Sqlite(file)), logger })
  return {
    push: async (n) => queue.add("noop", { n }),
    pushMany: async (numbers) => {
      queue.removeDoneJobs(0)
      queue.addMany(
        "noop",
        numbers.map((n) => ({ n }))
      )
    },
    work: async (handler) => {
      const worker = defineWorker("noop", (job) => handler(JSON.parse(job.data).n), { queue, logger })
      const running = worker.start()
      return () => Promise.all([worker.stop(), running])
    },
    unfinished: async () =>
      queue.countJobs({ status: JobStatus.Pending }) + queue.countJobs({ status: JobStatus.Processing }),
    close: async () => {
      queue.close()
      remove()
    }
  }
}

/** With the high concurrency that its guide advises for jobs that do not use the CPU. */
const bullmq = async (): Promise<Subject> => {
  const { Queue, Worker } = await import("bullmq")
  const { Redis } = await import("ioredis")
  const connection = new Redis(redisUrl, { maxRetriesPerRequest: null })
  const name = `keelson-bench-${randomUUID()}`
  const queue = new Queue(name, { connection, defaultJobOptions: { removeOnComplete: true } })
  return {
    push: (n) => queue.add("noop", { n }),
    pushMany: async (numbers) => {
      for (let from = 0; from < numbers.length; from += 1000) {
        await queue.addBulk(numbers.slice(from, from + 1000).map((n) => ({ name: "noop", data: { n } })))
      }
    },
    work: async (handler) => {
      const worker = new Worker(name, async (job) => handler(job.data.n), { connection, concurrency: 100 })
      await worker.waitUntilReady()
      return () => worker.close()
    },
    unfinished: () => queue.getJobCountByTypes("waiting", "active", "delayed"),
    close: async () => {
      await queue.obliterate({ force: true })
      await queue.close()
      await connection.quit()
    }
  }
}

export default [
  ...queueMeasures(
    "queue-sqlite",
    { drain: { plainjob: 3, bullmq: 1.5 }, push: { plainjob: 0.7 } },
    { keelson, plainjob, bullmq },
    ["plainjob"]
  ),
  keyedMeasure("queue-sqlite-keys", keelson)
]
