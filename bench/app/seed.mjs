// What both apps start with.
export const secret = "the benchmark's secret, of 32 bytes or more"

export const users = Array.from({ length: 100 }, (_, n) => ({ name: `User ${n}`, email: `user${n}@example.com` }))

export const posts = Array.from({ length: 1000 }, (_, n) => ({
  userId: (n % users.length) + 1,
  title: `Post ${n}`,
  body: "word ".repeat(20)
}))
