import { Effect } from "effect"
import { type FiledMail, listFiledMail } from "../../mail/internal.js"
import { html } from "../../router/Html.js"
import { type PlainPage, plainPage } from "../../router/internal.js"
import { paths } from "./pages.js"

const linkTo = ({ id }: FiledMail): string => `${paths.mail}/${encodeURIComponent(id)}`

const listPage = (all: ReadonlyArray<FiledMail>): PlainPage =>
  plainPage(
    "Mail",
    html`<h1>Mail</h1><p class="quiet">Without <code>MAIL_URL</code>, what the app sends arrives here, newest first.</p>
${
  all.length === 0
    ? html`<p>Nothing has been sent yet.</p>`
    : html`<table><tr><th>Sent</th><th>To</th><th>Subject</th></tr>${all.map(
        (mail) =>
          html`<tr><td>${mail.date.toLocaleString()}</td><td>${mail.to}</td>
<td><a href="${linkTo(mail)}">${mail.subject || "(no subject)"}</a></td></tr>`
      )}</table>`
}`
  )

const messagePage = (mail: FiledMail): PlainPage =>
  plainPage(
    mail.subject,
    html`<a href="${paths.mail}">All mail</a><h1>${mail.subject}</h1><p class="quiet">To ${mail.to}</p>
${mail.html && html`<iframe title="The message" src="${linkTo(mail)}/html"></iframe>`}
<h2>As text</h2><pre tabindex="0">${mail.text}</pre>`
  )

/** The message's own markup can run no script and load nothing. Its links open in place of the page. */
const bodyPage = (mail: FiledMail): PlainPage => ({
  headers: {
    "content-type": "text/html; charset=utf-8",
    "content-security-policy":
      "sandbox allow-top-navigation-by-user-activation; default-src 'none'; style-src 'unsafe-inline'; img-src data:"
  },
  markup: `<!doctype html><base target="_top">${mail.html ?? ""}`
})

/** The page at a path beneath the mail's own: none for the list, `ID` for a message, and `ID/html` for its markup. */
export const mailPage = async (path: string): Promise<PlainPage | undefined> => {
  const all = await Effect.runPromise(listFiledMail)
  if (path === "") return listPage(all)
  const [id, part] = path.split("/")
  const mail = all.find((one) => encodeURIComponent(one.id) === id)
  return mail && (part === "html" ? bodyPage(mail) : messagePage(mail))
}
