import { randomBytes, scrypt, timingSafeEqual } from "node:crypto"
import { Effect } from "effect"

const derive = (password: string, salt: string): Effect.Effect<Buffer> =>
  Effect.async((resume) =>
    scrypt(password.normalize("NFKC"), salt, 32, { N: 2 ** 15, p: 3, maxmem: 2 ** 26 }, (error, key) =>
      resume(error === null ? Effect.succeed(key) : Effect.die(error))
    )
  )

export const hashPassword = (password: string): Effect.Effect<string> =>
  Effect.gen(function* () {
    const salt = randomBytes(16).toString("hex")
    return `scrypt:${salt}:${(yield* derive(password, salt)).toString("hex")}`
  })

/** Without a hash it does the same work, so that the time taken does not tell which accounts exist. */
export const checkPassword = (password: string, hash: string | undefined): Effect.Effect<boolean> => {
  const [, salt = "", expected] = hash?.split(":") ?? []
  return Effect.map(
    derive(password, salt),
    (key) => expected !== undefined && timingSafeEqual(key, Buffer.from(expected, "hex"))
  )
}
