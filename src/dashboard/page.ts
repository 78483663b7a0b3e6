import { Html } from "../router/index.js"
import { sourceHash } from "../router/internal.js"
import { favicon } from "./assets/icons.js"
import { layout } from "./assets/layout.js"
import { script } from "./assets/script.js"
import { theme } from "./assets/theme.js"
import { widgets } from "./assets/widgets.js"

const styles = theme + layout + widgets

/** The assets are in the page, so that no second request has to be authorised, and nothing else can run there. */
export const contentSecurityPolicy: string = [
  "default-src 'none'",
  `script-src ${sourceHash(script)}`,
  `style-src ${sourceHash(styles)}`,
  "img-src data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'"
].join("; ")

export const documentOf = (title: string, body: Html.Html): Html.Html => Html.html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="referrer" content="no-referrer">
<title>${title} · Keelson</title>
<link rel="icon" href="${favicon}">
<style>${Html.raw(styles)}</style>
</head>
<body>
<div id="app">${body}</div>
<p id="link" role="status" data-state="connecting">Connecting</p>
<p id="toast" role="status"></p>
<script type="module">${Html.raw(script)}</script>
</body>
</html>`
