/** What the cards hold. A widget takes its colour from the `--tone` of a class such as `failed`. */
export const widgets: string = /* css */ `
.tile { padding: 14px 20px }
main .tile:hover { border-color: var(--tone); color: inherit }
.tile b { display: block; font-size: 28px; line-height: 1.4; letter-spacing: -.03em }
.dot { color: var(--soft); font-size: 13px; white-space: nowrap }
.dot::before, #link::before {
  content: ""; display: inline-block; width: 8px; height: 8px; margin-right: 7px; border-radius: 50%; background: var(--tone);
}
.toned { color: var(--tone) }
.pill {
  display: inline-block; padding: 1px 9px; border-radius: 99px; font-size: 12px; font-weight: 600; white-space: nowrap;
  background: color-mix(in srgb, var(--tone, var(--soft)) 13%, var(--card)); color: var(--tone, var(--soft));
}
.wide > .route { display: flex; align-items: baseline; gap: 2px 14px; white-space: normal; overflow-wrap: anywhere }
.route .pill { flex: none; width: 64px; padding-inline: 0; font-size: 11px; text-align: center }
.route p { display: flex; flex: 1; flex-wrap: wrap; align-items: baseline; gap: 0 14px }
.row { display: flex; flex-wrap: wrap; align-items: center; gap: 8px }
td .row { flex-wrap: nowrap; justify-content: end }
.legend { display: flex; flex-wrap: wrap; gap: 4px 16px }

.button {
  padding: 5px 12px; border: 1px solid var(--line); border-radius: 7px; background: var(--card); color: var(--ink);
  font: inherit; font-size: 13px; font-weight: 500; cursor: pointer;
}
.button:hover { border-color: var(--tone, var(--accent)); color: var(--tone, var(--accent)) }
.button:disabled { opacity: .5; cursor: wait }

.tabs { display: flex; gap: 2px; padding: 3px; border-radius: 9px; background: var(--wash) }
.tabs a { padding: 4px 12px; border-radius: 7px; color: var(--soft); font-weight: 500; text-align: center }
.tabs a[aria-current] { background: var(--card); color: var(--ink); box-shadow: 0 1px 2px #0002 }

.chart { display: grid; grid-template-columns: auto 1fr; gap: 6px 10px; padding: 24px 20px 14px; color: var(--soft); font-size: 11.5px }
.chart svg { display: block; width: 100%; height: 168px; overflow: visible }
.chart line { stroke: var(--line); vector-effect: non-scaling-stroke }
.chart rect { fill: var(--bar) }
.chart .failed { fill: var(--red) }
.chart .lane { fill: transparent }
.chart g:hover .lane { fill: var(--wash) }
.axis { display: flex; justify-content: space-between }
.axis.x { grid-column: 2 }
.axis.y { flex-direction: column; margin: -8px 0; text-align: right }

.meter { display: block; width: 100%; min-width: 140px; height: 6px; border-radius: 3px; background: var(--wash) }
.meter rect { fill: var(--tone, var(--soft)) }
.wide .meter, dd .meter { margin: 6px 0 2px }

dl > div { display: flex; flex-wrap: wrap; align-items: baseline; justify-content: space-between; gap: 0 16px; padding: 12px 20px }
dl > div + div { border-top: 1px solid var(--line) }
dt { color: var(--soft) }
dd { font-weight: 600; overflow-wrap: anywhere }
dd + dd { width: 100% }

.notice { padding: 14px 20px; border-color: var(--red); color: var(--red) }

#link { position: absolute; top: 30px; right: max(32px, 50vw - 736px); --tone: var(--amber); color: var(--soft); font-size: 13px }
#link[data-state=live] { --tone: var(--bar) }
#link[data-state=down] { --tone: var(--red); color: var(--red) }
#toast {
  position: fixed; bottom: 28px; left: 50%; z-index: 2; width: max-content; max-width: 90vw; padding: 10px 18px;
  border-radius: 10px; background: var(--ink); color: var(--page); font-weight: 500;
  translate: -50% 0; opacity: 0; pointer-events: none; transition: opacity .2s;
}
#toast.shown { opacity: 1 }
#toast.bad { background: var(--red) }

@media (max-width: 1100px) {
  #link { top: 18px; right: 16px }
  #toast { bottom: 80px }
}
@media (max-width: 720px) {
  .tile, dl > div, .chart { padding-inline: 16px }
  .tile b { font-size: 24px }
  .route { flex-wrap: wrap }
  .route > code { width: 100%; padding-left: 78px }
  .tabs { width: 100% }
  .tabs a { flex: 1; padding-inline: 0; font-size: 13px }
  .tabs small { display: block }
  .chart svg { height: 130px }
  .button { padding: 7px 12px }
}
`
