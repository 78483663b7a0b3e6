import * as svelte from "svelte"
import Room from "./Room.svelte"

export const mount = (target, url) => {
  const room = svelte.mount(Room, { target, props: { url } })
  return { show: room.show, remove: () => svelte.unmount(room) }
}
