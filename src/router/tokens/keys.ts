import { createPrivateKey, createPublicKey } from "node:crypto"

export type Algorithm = `${"HS" | "RS" | "PS" | "ES"}${256 | 384 | 512}` | "EdDSA"

/** A secret twice, or the two halves of a key in the forms of PEM that fast-jwt reads. */
export interface Keys {
  readonly signing: string | Buffer | undefined
  readonly verifying: string | Buffer
}

export const keysOf = (text: string, algorithm: Algorithm): Keys => {
  const isPem = text.includes("-----BEGIN")
  if (algorithm.startsWith("HS")) {
    if (isPem) throw new TypeError(`The JWT key is in PEM, but ${algorithm} takes a secret. Set the key's algorithm.`)
    if (Buffer.byteLength(text) < 32) {
      throw new TypeError("The JWT secret is shorter than 32 bytes. Make one with: openssl rand -base64 32")
    }
    return { signing: text, verifying: text }
  }
  if (!isPem) throw new TypeError(`The JWT algorithm ${algorithm} takes a key in PEM.`)
  const publicKey = createPublicKey(text)
  const bits = publicKey.asymmetricKeyDetails?.modulusLength
  if (bits !== undefined && bits < 2048) throw new TypeError(`The JWT key has ${bits} bits. Use one of 2048 or more.`)
  return {
    signing: text.includes("PRIVATE KEY") ? createPrivateKey(text).export({ type: "pkcs8", format: "pem" }) : undefined,
    verifying: publicKey.export({ type: "spki", format: "pem" })
  }
}
