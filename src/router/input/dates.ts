const iso =
  /^(\d{4}-\d\d)(?:-(\d\d)(?:[Tt ]((?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d{1,9})?)?) ?(?:[Zz]|([+-]\d\d)(?::?(\d\d))?)?)?)?$/

/**
 * Reads ISO 8601, in UTC unless it has an offset, and HTTP's form of a date. `new Date` alone would take the server's
 * zone, roll 30 February over into March, and find a date in "room 7".
 */
export const parseStrictDate = (text: string): Date | undefined => {
  const [, month, day = "01", time = "00:00", hours = "+00", minutes = "00"] = iso.exec(text) ?? []
  const date = new Date(month === undefined ? text : `${month}-${day}T${time}${hours}:${minutes}`)
  if (Number.isNaN(date.getTime())) return undefined
  const isReal =
    month === undefined
      ? date.toUTCString() === text || date.toISOString() === text
      : new Date(`${month}-${day}`).getUTCDate() === Number(day)
  return isReal ? date : undefined
}
