// The PHC string format: `$scrypt$ln=15,r=8,p=3$salt$key`, with the salt and the key in base64 without padding.
import { maxCost } from "../settings.js"

export interface Parameters {
  /** The base-2 logarithm of scrypt's N. */
  readonly ln: number
  readonly r: number
  readonly p: number
}

export interface Hash extends Parameters {
  readonly salt: Buffer
  readonly key: Buffer
}

export const parametersOf = (cost: number): Parameters => ({ ln: cost, r: 8, p: 3 })

export const memoryOf = ({ ln, r }: Parameters): number => 128 * r * 2 ** ln

export const workOf = (parameters: Parameters): number => memoryOf(parameters) * parameters.p

const base64 = (bytes: Buffer): string => bytes.toString("base64").replaceAll("=", "")

export const printHash = ({ ln, r, p, salt, key }: Hash): string =>
  `$scrypt$ln=${ln},r=${r},p=${p}$${base64(salt)}$${base64(key)}`

const pattern = /^\$scrypt\$ln=([1-9]\d?),r=([1-9]\d?),p=([1-9]\d?)\$([A-Za-z\d+/]{2,172})\$([A-Za-z\d+/]{22,172})$/

/** Undefined for anything else, and for parameters that scrypt forbids or that would exhaust the machine. */
export const parseHash = (text: string): Hash | undefined => {
  const [, ln, r, p, salt, key] = pattern.exec(text) ?? []
  if (salt === undefined || key === undefined) return undefined
  const parameters = { ln: Number(ln), r: Number(r), p: Number(p) }
  const most = parametersOf(maxCost)
  return parameters.ln < 16 * parameters.r &&
    memoryOf(parameters) <= memoryOf(most) &&
    workOf(parameters) <= workOf(most)
    ? { ...parameters, salt: Buffer.from(salt, "base64"), key: Buffer.from(key, "base64") }
    : undefined
}
