const maxSafe = BigInt(Number.MAX_SAFE_INTEGER)

/** A number where that is exact, and the bigint otherwise. */
export const narrowInteger = (value: bigint): number | bigint =>
  value <= maxSafe && value >= -maxSafe ? Number(value) : value
