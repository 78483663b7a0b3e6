/** An origin as browsers write it, or undefined for what is none, such as a URL with a path or a wildcard. */
export const normalOrigin = (origin: string): string | undefined => {
  if (!/^[a-z][\w+.-]*:\/\/[^/*?#\s]+\/?$/i.test(origin) || !URL.canParse(origin)) return undefined
  const url = new URL(origin)
  return `${url.protocol}//${url.host}`
}
