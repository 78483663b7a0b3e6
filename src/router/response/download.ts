/** The `Content-Disposition` of a download. A name that is not plain ASCII is also given in the form of RFC 8187. */
export const attachment = (name: string | true): string => {
  if (name === true) return "attachment"
  const ascii = name.replace(/[^\x20-\x7e]|["\\%]/g, "_")
  // The way through a Buffer replaces half a surrogate pair, on which `encodeURIComponent` throws.
  const encoded = encodeURIComponent(Buffer.from(name).toString()).replace(
    /['()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`
  )
  return `attachment; filename="${ascii}"${ascii === name ? "" : `; filename*=UTF-8''${encoded}`}`
}
