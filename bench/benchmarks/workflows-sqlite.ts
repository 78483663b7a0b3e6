import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { type Subject, workflowMeasure } from "../workflows/measure.js"

const ownFile = () => {
  const folder = mkdtempSync(join(tmpdir(), "keelson-bench-"))
  return { filename: join(folder, "workflows.db"), remove: () => rmSync(folder, { recursive: true }) }
}

const keelson = async (step: (n: number) => number): Promise<Subject> => {
  const { filename, remove } = ownFile()
  return (await import("../workflows/keelson.js")).keelson(`sqlite:${filename}`, step, remove)
}

/**
 * Its single runner, with WAL and `synchronous = NORMAL` as Keelson has. The package comes with @effect/platform-node,
 * and a copy of its own would bring a second Effect.
 */
const cluster = async (step: (n: number) => number): Promise<Subject> => {
  const { ClusterWorkflowEngine, SingleRunner } = await import("@effect/cluster")
  const { SqlClient } = await import("@effect/sql/SqlClient")
  const { SqliteClient } = await import("@effect/sql-sqlite-node")
  const { Effect, Layer } = await import("effect")
  const { onEngine } = await import("../workflows/effectWorkflow.js")
  const { filename, remove } = ownFile()
  const engine = ClusterWorkflowEngine.layer.pipe(
    Layer.provide(
      SingleRunner.layer({ runnerStorage: "memory", shardingConfig: { simulateRemoteSerialization: false } })
    ),
    Layer.provide(Layer.effectDiscard(Effect.flatMap(SqlClient, (sql) => sql`PRAGMA synchronous = NORMAL`))),
    Layer.provide(SqliteClient.layer({ filename }))
  )
  return onEngine(engine, step, remove)
}

export default [workflowMeasure("workflows-sqlite", { "@effect/cluster": 3 }, { keelson, "@effect/cluster": cluster })]
