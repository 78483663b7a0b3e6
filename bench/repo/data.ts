// The rows that every contender stores: users with ten posts each.
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"

export const postsPerUser = 10

const times = (index: number) => {
  const createdAt = new Date(Date.UTC(2024, 0, 1) + index * 61_001)
  return { createdAt, updatedAt: new Date(createdAt.getTime() + 5000) }
}

export const rowsFor = (userCount: number) => ({
  users: Array.from({ length: userCount }, (_, index) => ({
    id: index + 1,
    name: `User ${index}`,
    email: `user${index}@example.com`,
    ...times(index)
  })),
  posts: Array.from({ length: userCount * postsPerUser }, (_, index) => ({
    id: index + 1,
    userId: (index % userCount) + 1,
    title: `Post number ${index}`,
    body: "Some words about the matter at hand. ".repeat(4),
    published: index % 3 > 0,
    ...times(index)
  }))
})

export const tempDatabase = () => {
  const folder = mkdtempSync(join(tmpdir(), "keelson-bench-"))
  return { file: join(folder, "bench.db"), remove: () => rmSync(folder, { recursive: true, force: true }) }
}
