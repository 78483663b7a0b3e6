import { Data } from "effect"

/** Fails a request with a status. The client is shown `message`. */
export class HttpError extends Data.TaggedError("HttpError")<{
  readonly httpStatus: number
  readonly message: string
  readonly httpHeaders?: Readonly<Record<string, string>>
}> {}

export const refusal = (httpStatus: number, message: string, httpHeaders: Record<string, string> = {}): HttpError =>
  new HttpError({ httpStatus, message, httpHeaders })

/** One bad field of a request. */
export interface Issue {
  readonly in: "params" | "query" | "headers" | "body"
  /** Keys and indexes joined by dots, such as `user.tags.0`. Empty for the body as a whole. */
  readonly path: string
  readonly message: string
}

/** The request does not fit its route's Schemas. Fail with it to report a check of your own in the same way. */
export class ValidationError extends Data.TaggedError("ValidationError")<{ readonly issues: ReadonlyArray<Issue> }> {
  readonly httpStatus: number = 422

  override get message(): string {
    const names = this.issues.slice(0, 5).map((issue) => issue.path || issue.in)
    const more = this.issues.length - names.length
    return `The request is not valid. Check ${names.join(", ")}${more > 0 ? ` and ${more} more` : ""}.`
  }
}

/** Two registered routes would answer the same requests. */
export class RouteConflict extends Data.TaggedError("RouteConflict")<{
  readonly first: string
  readonly second: string
}> {
  override get message(): string {
    return `The routes ${this.first} and ${this.second} match the same requests. Change or remove one of them.`
  }
}

/** The request has no token that can be accepted. */
export class Unauthorized extends Data.TaggedError("Unauthorized")<{
  readonly reason: "missing" | "invalid" | "expired"
  /** For `WWW-Authenticate`. Default `Bearer`. */
  readonly scheme?: string
}> {
  readonly httpStatus: number = 401

  get httpHeaders(): Readonly<Record<string, string>> {
    return {
      "www-authenticate": `${this.scheme ?? "Bearer"}${this.reason === "missing" ? "" : ' error="invalid_token"'}`
    }
  }

  override get message(): string {
    if (this.reason === "missing")
      return `The token is missing. Send Authorization: ${this.scheme ?? "Bearer"} <token>.`
    return this.reason === "expired" ? "The token has expired." : "The token is not valid."
  }
}

const listenAdvice: Readonly<Record<string, string>> = {
  EADDRINUSE: "the port is in use. Stop what is using it, or set PORT to another",
  EACCES: "this user may not use the port. Set PORT to one above 1023",
  EADDRNOTAVAIL: "the address is not one of this machine's. Change HOST",
  ENOTFOUND: "the host name is unknown. Change HOST"
}

/** The server could not take its port. `code` is the system's, such as `EADDRINUSE`. */
export class ListenError extends Data.TaggedError("ListenError")<{
  readonly host: string
  readonly port: number
  readonly code: string
}> {
  override get message(): string {
    return `Cannot listen on ${this.host}:${this.port}: ${listenAdvice[this.code] ?? this.code}.`
  }
}
