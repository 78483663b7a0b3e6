/** The URL of this copy of Keelson. Two copies share neither transactions nor error classes. */
export const thisCopy: string = new URL("..", import.meta.url).href
