/** Colours, light and dark, and the bare elements. */
export const theme: string = /* css */ `
:root {
  color-scheme: light dark;
  --page: #f5f7f8; --card: #fff; --line: #e2e8eb; --wash: #eef2f4;
  --ink: #12232b; --soft: #586b75;
  --accent: #0d7d77; --bar: #2aa79f;
  --blue: #2563c9; --amber: #9c6000; --red: #c9323f; --violet: #7150c9;
  --shadow: 0 1px 2px #12232b0d;
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, "Liberation Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0b1317; --card: #121d23; --line: #213139; --wash: #1a282f;
    --ink: #e4edf0; --soft: #8fa3ad;
    --accent: #43cdc2; --bar: #25a198;
    --blue: #74a9ff; --amber: #eab04d; --red: #ff7580; --violet: #b09aff;
    --shadow: none;
  }
}

.waiting, .GET { --tone: var(--blue) }
.running, .succeeded, .pushed, .POST { --tone: var(--accent) }
.delayed, .interrupted, .lost, .PUT, .PATCH { --tone: var(--amber) }
.failed, .DELETE { --tone: var(--red) }
.process { --tone: var(--violet) }

* { box-sizing: border-box; margin: 0 }
body {
  background: var(--page); color: var(--ink);
  font: 14px/1.5 -apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif;
  font-variant-numeric: tabular-nums; -webkit-text-size-adjust: 100%;
}
h1 { font-size: 22px; line-height: 1.3; letter-spacing: -.02em; overflow-wrap: anywhere }
h2 { font-size: 14px }
a { color: inherit; text-decoration: none }
main a:hover { color: var(--accent) }
code, pre { font: 12.5px/1.6 var(--mono) }
pre { padding: 16px 20px; white-space: pre-wrap; overflow-wrap: anywhere }
small, .soft { color: var(--soft) }
small { font-size: 12.5px; font-weight: 400 }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px }
.icon {
  width: 18px; height: 18px; flex: none;
  fill: none; stroke: currentColor; stroke-width: 1.8; stroke-linecap: round; stroke-linejoin: round;
}
`
