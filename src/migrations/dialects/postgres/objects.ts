import { Effect } from "effect"
import type { Engine } from "../../../database/internal.js"
import type { SchemaObject, Step } from "../dialect.js"

// What belongs to an extension or to another object, as a column's sequence does, goes with its owner.
const objects = `SELECT upper(replace(o.type, 'statistics object', 'statistics')) AS type, o.identity AS name
  FROM pg_depend AS d JOIN pg_namespace AS n ON n.oid = d.refobjid, pg_identify_object(d.classid, d.objid, 0) AS o
  WHERE d.refclassid = 'pg_namespace'::regclass AND n.nspname = current_schema() AND d.deptype = 'n'
    AND NOT EXISTS (SELECT 1 FROM pg_depend AS owner WHERE owner.classid = d.classid AND owner.objid = d.objid
      AND owner.objsubid = 0 AND owner.deptype IN ('e', 'i'))
    AND d.classid::regclass::text IN ('pg_class', 'pg_type', 'pg_proc', 'pg_collation', 'pg_extension', 'pg_statistic_ext',
      'pg_ts_config', 'pg_ts_dict')
  ORDER BY d.objid DESC`

export const listObjects = (engine: Engine): Step<ReadonlyArray<SchemaObject>> => engine.rows<SchemaObject>(objects)

export const dropObjects = (engine: Engine, list: ReadonlyArray<SchemaObject>): Step =>
  Effect.forEach(list, ({ type, name }) => engine.execute(`DROP ${type} IF EXISTS ${name} CASCADE`))
