import { Schema } from "effect"
import { refusal } from "../errors.js"
import type { Limits } from "../settings.js"
import { decodeText } from "./charsets.js"
import { collectFields, type Fields } from "./fields.js"
import { splitParts } from "./multipartParts.js"

/** A file from a multipart form, held in memory. */
export interface Upload {
  readonly _tag: "Upload"
  /** The client's name for the file, without folders. It is the client's text: do not build a path from it. */
  readonly name: string
  /** The media type that the client claims. */
  readonly type: string
  readonly bytes: Uint8Array
}

export const Upload: Schema.Schema<Upload> = Schema.declare(
  (value): value is Upload =>
    (value as Upload | null)?._tag === "Upload" && (value as Upload).bytes instanceof Uint8Array,
  { title: "Upload", description: "a file", jsonSchema: { type: "string", format: "binary" } }
)

export const parseMultipart = (body: Uint8Array, contentType: string, limits: Limits): Fields<string | Upload> => {
  const entries: Array<[string, string | Upload]> = []
  let [uploads, uploadSize, textSize] = [0, 0, 0]
  for (const { name, filename, type, charset, bytes } of splitParts(body, contentType)) {
    // A browser sends a nameless, empty file for a file input that was left alone.
    if (!filename && bytes.length === 0 && type === "application/octet-stream") continue
    if (filename === undefined) {
      textSize += bytes.length
      if (textSize > limits.maxBodySize) throw refusal(413, `The form's text is over ${limits.maxBodySize} bytes.`)
      entries.push([name, decodeText(bytes, charset, `The field ${JSON.stringify(name)}`)])
    } else {
      uploadSize += bytes.length
      if (++uploads > limits.maxUploads) throw refusal(413, `The form has more than ${limits.maxUploads} files.`)
      if (uploadSize > limits.maxUploadSize) throw refusal(413, `The files are over ${limits.maxUploadSize} bytes.`)
      entries.push([name, { _tag: "Upload", name: filename.replace(/^.*[/\\]/s, ""), type, bytes }])
    }
  }
  return collectFields(entries)
}
