import { Html } from "keelson"
import { siteName } from "./layout.js"

interface Content {
  readonly subject: string
  readonly intro: string
  readonly action: string
  readonly link: string
  readonly footer: string
}

/** A mail with one thing to do. Mail programs ignore style sheets, so its styles are inline. */
export const actionMail = ({ subject, intro, action, link, footer }: Content) => ({
  subject,
  text: [intro, `${action}: ${link}`, footer, siteName].join("\n\n"),
  html: Html.html`<!doctype html>
<html lang="en">
  <body style="margin: 0; padding: 32px 16px; background: #f5f6f8; color: #1a1d24; font: 16px/1.5 system-ui, sans-serif">
    <div style="max-width: 480px; margin: auto; padding: 32px; border-radius: 12px; background: #fff">
      <h1 style="margin: 0; font-size: 22px">${subject}</h1>
      <p>${intro}</p>
      <p style="margin: 28px 0">
        <a href="${link}" style="padding: 12px 20px; border-radius: 8px; background: #2f4fd8; color: #fff; font-weight: 600; text-decoration: none">${action}</a>
      </p>
      <p style="margin: 0; color: #565d6d; font-size: 14px">${footer}<br>${siteName}</p>
    </div>
  </body>
</html>`
})
