import { postgresUrl } from "../harness/measure.js"
import { ownSchema } from "../harness/ownSchema.js"
import { keyedMeasure, queueMeasures, type Subject } from "../queue/measures.js"

const keelson = async (keys?: number): Promise<Subject> => {
  const { url, drop } = await ownSchema()
  return (await import("../queue/keelson.js")).keelson(url, drop, keys)
}

/** With the concurrency and the batching of its own performance test, and without its log line for each job. */
const graphileWorker = async (): Promise<Subject> => {
  const { Logger, makeWorkerUtils, run } = await import("graphile-worker")
  const { schema, client, drop } = await ownSchema()
  const options = { connectionString: postgresUrl, schema, maxPoolSize: 25, logger: new Logger(() => () => {}) }
  const utils = await makeWorkerUtils(options)
  await utils.migrate()
  const unfinished = async (): Promise<number> =>
    Number((await client.query(`SELECT count(*) FROM ${schema}.jobs`)).rows[0].count)
  return {
    push: (n) => utils.addJob("noop", { n }),
    pushMany: async (numbers) => {
      await client.query(
        `SELECT count(*) FROM ${schema}.add_jobs(ARRAY(
          SELECT ('noop', json_build_object('n', n), NULL, NULL, NULL, NULL, NULL, NULL)::${schema}.job_spec
          FROM unnest($1::int[]) n
        ))`,
        [numbers]
      )
      // Its claims can take a far worse plan on a table that has just been filled. Keelson gets no such help.
      await client.query(`VACUUM ANALYZE ${schema}._private_jobs`)
    },
    work: async (handler) => {
      const taskList = { noop: (payload: unknown) => handler((payload as { n: number }).n) }
      const worker = { concurrentJobs: 24, localQueue: { size: 500 }, completeJobBatchDelay: 0, failJobBatchDelay: 0 }
      const runner = await run({ ...options, preset: { worker }, noHandleSignals: true, taskList, crontab: "" })
      return async () => {
        // It does not wait for the deletion of a job that it has run.
        while ((await unfinished()) > 0);
        await runner.stop()
      }
    },
    unfinished,
    close: async () => {
      await utils.release()
      await drop()
    }
  }
}

export default [
  ...queueMeasures(
    "queue-postgres",
    { drain: { "graphile-worker": 1.2 }, latency: { "graphile-worker": 0.9 } },
    { keelson, "graphile-worker": graphileWorker }
  ),
  keyedMeasure("queue-postgres-keys", keelson)
]
