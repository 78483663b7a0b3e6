import { Schema } from "effect"
import * as Multipasta from "multipasta"
import { refusal } from "../errors.js"
import type { Limits } from "../settings.js"
import { decodeText } from "./charsets.js"
import { collectFields, type Fields, maxFields } from "./fields.js"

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

const causes: Record<Multipasta.MultipartError["_tag"], string> = {
  InvalidBoundary: "its Content-Type names no boundary",
  BadHeaders: "a part has bad headers",
  InvalidDisposition: "a part has no form-data Content-Disposition",
  EndNotReached: "it ends before its closing boundary",
  ReachedLimit: `it has more than ${maxFields} parts`
}

interface Part {
  readonly info: Multipasta.PartInfo
  readonly chunks: Array<Uint8Array>
}

const split = (bytes: Uint8Array, contentType: string): ReadonlyArray<Part> => {
  const parts: Array<Part> = []
  const parser = Multipasta.make({
    headers: { "content-type": contentType },
    maxParts: maxFields,
    isFile: () => true,
    onFile: (info) => {
      const chunks: Array<Uint8Array> = []
      parts.push({ info, chunks })
      return (chunk) => void (chunk !== null && chunks.push(chunk))
    },
    onField: () => {},
    onDone: () => {},
    onError: ({ _tag }) => {
      throw refusal(_tag === "ReachedLimit" ? 413 : 400, `The multipart body cannot be read: ${causes[_tag]}.`)
    }
  })
  parser.write(bytes)
  parser.end()
  return parts
}

export const parseMultipart = (body: Uint8Array, contentType: string, limits: Limits): Fields<string | Upload> => {
  const entries: Array<[string, string | Upload]> = []
  let [uploads, uploadSize, textSize] = [0, 0, 0]
  for (const { info, chunks } of split(body, contentType)) {
    const bytes = (chunks.length === 1 && chunks[0]) || Buffer.concat(chunks)
    const { filename, name } = info
    // A browser sends a nameless, empty file for a file input that was left alone.
    if (!filename && bytes.length === 0 && info.contentType === "application/octet-stream") continue
    if (filename === undefined) {
      textSize += bytes.length
      if (textSize > limits.maxBodySize) throw refusal(413, `The form's text is over ${limits.maxBodySize} bytes.`)
      entries.push([name, decodeText(bytes, info.contentTypeParameters.charset, `The field ${JSON.stringify(name)}`)])
    } else {
      uploadSize += bytes.length
      if (++uploads > limits.maxUploads) throw refusal(413, `The form has more than ${limits.maxUploads} files.`)
      if (uploadSize > limits.maxUploadSize) throw refusal(413, `The files are over ${limits.maxUploadSize} bytes.`)
      entries.push([name, { _tag: "Upload", name: filename.replace(/^.*[/\\]/s, ""), type: info.contentType, bytes }])
    }
  }
  return collectFields(entries)
}
