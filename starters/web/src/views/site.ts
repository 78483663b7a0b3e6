export const siteName = "My App"
