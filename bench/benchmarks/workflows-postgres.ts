import { postgresUrl } from "../harness/measure.js"
import { ownSchema } from "../harness/ownSchema.js"
import { type Subject, stepNames, workflowMeasure } from "../workflows/measure.js"

const keelson = async (step: (n: number) => number): Promise<Subject> => {
  const { url, drop } = await ownSchema()
  return (await import("../workflows/keelson.js")).keelson(url, step, drop)
}

/** Each run starts in its caller's process and passes through no queue, which is its quickest way. */
const dbos = async (step: (n: number) => number): Promise<Subject> => {
  const { DBOS } = await import("@dbos-inc/dbos-sdk")
  const { schema, drop } = await ownSchema()
  const steps = DBOS.registerWorkflow(
    async (n: number) => {
      let value = n
      for (const name of stepNames) value = await DBOS.runStep(async () => step(value), { name })
      return value
    },
    { name: "Steps" }
  )
  DBOS.setConfig({ name: "bench", systemDatabaseUrl: postgresUrl, systemDatabaseSchemaName: schema, logLevel: "error" })
  await DBOS.launch()
  return {
    run: (key, n) => DBOS.withNextWorkflowID(key, () => steps(n)),
    close: () => DBOS.shutdown().then(drop)
  }
}

export default [workflowMeasure("workflows-postgres", { DBOS: 1 }, { keelson, DBOS: dbos })]
