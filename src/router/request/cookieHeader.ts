const decoded = (value: string): string => {
  try {
    return decodeURIComponent(value)
  } catch {
    return value
  }
}

/** Of two cookies with one name the first wins, since a browser puts the one with the longer path first. */
export const parseCookies = (header: string | undefined): Record<string, string> => {
  const cookies: Record<string, string> = Object.create(null)
  for (const pair of header?.split(";") ?? []) {
    const equals = pair.indexOf("=")
    if (equals === -1) continue
    const value = pair.slice(equals + 1).trim()
    cookies[pair.slice(0, equals).trim()] ??= decoded(/^"(.*)"$/.exec(value)?.[1] ?? value)
  }
  Reflect.deleteProperty(cookies, "__proto__")
  return cookies
}
