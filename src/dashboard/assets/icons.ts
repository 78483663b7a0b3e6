import { Html } from "../../router/index.js"

const hull = "M4 7c0 7 3.5 10 8 11.5 4.5-1.5 8-4.5 8-11.5M12 4v17M6.5 12.5h11"

const paths = {
  hull,
  overview: "M3 12h4l3-8 4 16 3-8h4",
  jobs: "M3 8l9-4 9 4-9 4zM3 12.5l9 4 9-4M3 17l9 4 9-4",
  batches: "M4 4h6v6H4zM14 4h6v6h-6zM4 14h6v6H4zM14 17l2.5 2.5L21 14",
  workflows: "M3 4h7v6H3zM14 14h7v6h-7zM6.5 10v4a3 3 0 0 0 3 3H14",
  schedules: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM12 7v5l3.5 2",
  routes: "M4 7h14M15 3.5L18.5 7 15 10.5M20 17H6M9 13.5L5.5 17 9 20.5"
}

export type Icon = keyof typeof paths

export const icon = (name: Icon): Html.Html =>
  Html.html`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d="${paths[name]}"/></svg>`

export const favicon: string = `data:image/svg+xml,${encodeURIComponent(
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="-3 -3 30 30"><rect x="-3" y="-3" width="30" height="30" rx="7"
  fill="#0d7d77"/><path d="${hull}" fill="none" stroke="#fff" stroke-width="2" stroke-linecap="round"/></svg>`
)}`
