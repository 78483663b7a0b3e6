<script>
import { live } from "keelson/client"

let { url } = $props()
// biome-ignore lint/correctness/noUnusedVariables: the markup reads it as $notes
const notes = $derived(live(url))

export const show = (next) => {
  url = next
}
</script>

<ul title={$notes.status}>
  {#each $notes.rows ?? [] as note (note.id)}<li>{note.text}</li>{/each}
</ul>
