import { Stream } from "effect"
import { Repo, Response } from "keelson"
import { ticketsFor, type User } from "../models.js"

/** What a spreadsheet could take for a formula, a number, a truth value or a date such as `May 5`. */
const notText = /^\P{L}|^(true|false)$|^\p{L}+[ ./-]*\d[\d ,./:-]*$/iu

/** Quotes do not stop a spreadsheet from running `=1+1`, or from reading `007` as 7. A leading apostrophe does. */
const cell = (text: string) => `"${notText.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`

/** The byte-order mark tells Excel that the file is UTF-8. */
const heading = "\uFEFFid,opened,status,subject,requester,tags\r\n"

export const exportTickets = (user: User) => {
  const lines = Stream.map(Repo.stream(ticketsFor(user)), ({ id, createdAt, status, subject, requester, tags }) => {
    const texts = [subject, requester.name, tags.map(({ name }) => name).join(", ")]
    return `${[id, createdAt.toISOString(), status, ...texts.map(cell)].join(",")}\r\n`
  })
  return Response.stream(Stream.concat(Stream.make(heading), lines), {
    download: "tickets.csv",
    headers: { "content-type": "text/csv; charset=utf-8" }
  })
}
