// Nearly every row has two times. The engine's general parser would cost a fifth of reading it, and its formatter
// most of writing it as JSON.

const isoForm = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/

const twoDigits = (text: string, at: number): number => (text.charCodeAt(at) - 48) * 10 + text.charCodeAt(at + 1) - 48

const daysIn = (year: number, month: number): number => {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28
  return month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31
}

/** Counts in years that begin in March, so that a leap day is the last of its year. `Date.UTC` is far slower. */
const daysSince1970 = (year: number, month: number, day: number): number => {
  const years = month > 2 ? year : year - 1
  const leapDays = (years >> 2) - ((years / 100) | 0) + ((years / 400) | 0)
  return years * 365 + leapDays + (((153 * ((month + 9) % 12) + 2) / 5) | 0) + day - 719_469
}

/** Reads what `toISOString` writes for the years from 100 on, and gives undefined for any other text. */
export const parseIsoTime = (text: string): Date | undefined => {
  if (!isoForm.test(text)) return undefined
  const year = twoDigits(text, 0) * 100 + twoDigits(text, 2)
  const month = twoDigits(text, 5)
  const day = twoDigits(text, 8)
  const hour = twoDigits(text, 11)
  const minute = twoDigits(text, 14)
  const second = twoDigits(text, 17)
  const millis = twoDigits(text, 20) * 10 + text.charCodeAt(22) - 48
  const isDay = year >= 100 && month >= 1 && month <= 12 && day >= 1 && day <= daysIn(year, month)
  if (!isDay || hour > 23 || minute > 59 || second > 59) return undefined
  return new Date(((daysSince1970(year, month, day) * 24 + hour) * 60 + minute) * 60_000 + second * 1000 + millis)
}

const digit = (value: number, place: number): number => 48 + (((value / place) | 0) % 10)

/** What `toJSON` gives: ISO text, or null for an invalid date. */
export const formatIsoTime = (date: Date): string | null => {
  const year = date.getUTCFullYear()
  if (!(year >= 0 && year <= 9999)) return date.toJSON()
  const month = date.getUTCMonth() + 1
  const day = date.getUTCDate()
  const hour = date.getUTCHours()
  const minute = date.getUTCMinutes()
  const second = date.getUTCSeconds()
  const millis = date.getUTCMilliseconds()
  // biome-ignore format: a line for each part, with the code of the character that follows it
  return String.fromCharCode(
    digit(year, 1000), digit(year, 100), digit(year, 10), digit(year, 1), 45,
    digit(month, 10), digit(month, 1), 45,
    digit(day, 10), digit(day, 1), 84,
    digit(hour, 10), digit(hour, 1), 58,
    digit(minute, 10), digit(minute, 1), 58,
    digit(second, 10), digit(second, 1), 46,
    digit(millis, 100), digit(millis, 10), digit(millis, 1), 90
  )
}
