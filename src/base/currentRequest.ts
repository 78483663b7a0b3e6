import { type Duration, FiberRef } from "effect"

/** What a part that does not import the router may know of the request that a fiber serves. */
export interface CurrentRequest {
  readonly headers: { readonly [name: string]: string | undefined }
  readonly cookies: { readonly [name: string]: string | undefined }
  readonly ip: string
  /** Sets a cookie on whatever response the request gets. */
  setCookie(
    name: string,
    value: string,
    options: { readonly maxAge?: Duration.DurationInput | undefined; readonly secure?: boolean | undefined }
  ): void
}

/** Only the router sets it. */
export const currentRequest: FiberRef.FiberRef<CurrentRequest | undefined> = FiberRef.unsafeMake<
  CurrentRequest | undefined
>(undefined, { join: (parent) => parent })
