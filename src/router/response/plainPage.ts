import { createHash } from "node:crypto"
import { type Html, html, raw } from "../Html.js"

const styles = `
:root { color-scheme: light dark; --text: #1b1f27; --quiet: #566070; --line: #d9dee6; --page: #fff; --box: #f4f6f9; --link: #0b57d0; --mark: #ffe1dd }
@media (prefers-color-scheme: dark) { :root { --text: #e6e9ef; --quiet: #9ba5b4; --line: #333b48; --page: #14171d; --box: #1d222b; --link: #8ab4ff; --mark: #5c2420 } }
body { margin: 0; background: var(--page); color: var(--text); font: 16px/1.5 system-ui, sans-serif }
main { max-width: 60rem; margin: 0 auto; padding: 2rem 1rem; overflow-wrap: anywhere }
h1 { margin: .25rem 0 } h2 { margin-top: 2rem; font-size: 1.2rem } h3 { margin-bottom: .25rem; font-size: 1rem }
a { color: var(--link) } mark { background: var(--mark); color: inherit }
code, pre { font: .875rem/1.5 ui-monospace, monospace }
pre, aside { margin: .5rem 0; padding: .75rem 1rem; border-radius: 6px; background: var(--box); overflow: auto }
details { border-top: 1px solid var(--line); padding: .5rem 0 } summary { cursor: pointer }
summary b { display: inline-block; min-width: 4.5rem; font-size: .8rem }
table { width: 100%; border-collapse: collapse } th, td:first-child { overflow-wrap: normal }
th, td { padding: .35rem .75rem .35rem 0; border-top: 1px solid var(--line); text-align: left; vertical-align: top }
iframe { width: 100%; height: 60vh; border: 1px solid var(--line); border-radius: 6px; background: #fff }
button { padding: .4rem .9rem; font: inherit; cursor: pointer }
.lead { font-size: 1.1rem; white-space: pre-wrap } .quiet { color: var(--quiet) }`

/** How a Content-Security-Policy allows one inline script or style. */
export const sourceHash = (source: string): string => `'sha256-${createHash("sha256").update(source).digest("base64")}'`

export interface PlainPage {
  readonly headers: Readonly<Record<string, string>>
  readonly markup: string
}

/** One of the framework's own pages. It loads nothing from elsewhere, and runs no script but `script`. */
export const plainPage = (title: string, body: Html, script?: string): PlainPage => ({
  headers: {
    "content-type": "text/html; charset=utf-8",
    "content-security-policy":
      `default-src 'none'; style-src ${sourceHash(styles)}; img-src data:; frame-src 'self'; base-uri 'none'; ` +
      `frame-ancestors 'none'${script === undefined ? "" : `; script-src ${sourceHash(script)}; connect-src 'self'`}`
  },
  markup: String(html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${title}</title>
<style>${raw(styles)}</style>
<main>${body}</main>
${script !== undefined && html`<script type="module">${raw(script)}</script>`}
</html>`)
})
