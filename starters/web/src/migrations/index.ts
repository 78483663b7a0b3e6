// `keelson make:migration` adds a line here. They run in the order of their names.
export { default as m20250101000000_create_users } from "./20250101000000_create_users.js"
