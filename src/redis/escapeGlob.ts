/** Text as a part of a pattern of SCAN or PSUBSCRIBE that matches only that text. */
export const escapeGlob = (text: string): string => text.replace(/[\\*?[\]]/g, "\\$&")
