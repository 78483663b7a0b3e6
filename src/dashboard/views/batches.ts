import { Effect, Option } from "effect"
import type { DatabaseError } from "../../database/Database.js"
import { Queue } from "../../queue/index.js"
import { Html } from "../../router/index.js"
import { type Column, meter, pager, pageSize, pill, type Scene, table, time } from "./parts.js"
import { number } from "./words.js"

const { html } = Html

const progress = ({ id, name, succeeded, failed, cancelled, total }: Queue.Batch): Html.Html => html`
  <span><b>${Option.getOrElse(name, () => "Batch")}</b> <small>#${id}</small></span>
  ${meter(
    [
      ["succeeded", succeeded],
      ["failed", failed],
      ["cancelled", cancelled]
    ],
    total
  )}`

const status = ({ finishedAt, failed, progress }: Queue.Batch): Html.Html =>
  Option.isNone(finishedAt)
    ? pill(`${Math.floor(100 * progress)}%`, "waiting")
    : pill("done", failed > 0 ? "failed" : "succeeded")

export const batches = ({ place, now }: Scene): Effect.Effect<Html.Html, DatabaseError, Queue.Queue> => {
  const columns: ReadonlyArray<Column<Queue.Batch>> = [
    { label: "Batch", style: "wide", cell: progress },
    { label: "Progress", cell: status },
    { label: "Succeeded", style: "right", cell: ({ succeeded, total }) => `${number(succeeded)} of ${number(total)}` },
    { label: "Failed", style: "right", cell: ({ failed }) => number(failed) },
    { label: "Pushed", style: "right", cell: ({ pushedAt }) => time(pushedAt, now) }
  ]
  return Effect.map(
    Queue.listBatches({ cursor: place.after, perPage: pageSize }),
    ({ data, nextCursor }) =>
      html`<section class="card">${table(data, ({ id }) => id, columns, "No batches.")}${pager(place, nextCursor)}</section>`
  )
}
