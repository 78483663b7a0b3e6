/** The frame, cards and tables. On a phone the menu moves to the bottom, and a table's rows become blocks. */
export const layout: string = /* css */ `
#app { display: grid; grid-template-columns: 216px minmax(0, 1fr); min-height: 100vh }
aside { border-right: 1px solid var(--line); background: var(--card); padding: 0 14px }
.brand {
  position: sticky; top: 0; display: flex; align-items: center; gap: 10px; height: 80px; padding: 0 8px;
  font-size: 17px; font-weight: 700; letter-spacing: -.02em;
}
.brand .icon { width: 30px; height: 30px; padding: 4px; border-radius: 8px; background: #0d7d77; color: #fff }
.menu { position: sticky; top: 80px; display: grid; gap: 2px }
.menu a {
  position: relative; display: flex; align-items: center; gap: 11px; padding: 8px 12px; border-radius: 8px;
  color: var(--soft); font-weight: 500;
}
.menu a:hover { background: var(--wash) }
.menu a[aria-current] { background: color-mix(in srgb, var(--accent) 11%, transparent); color: var(--accent) }
.menu .pill { margin-left: auto }

main { display: grid; gap: 16px; align-content: start; width: 100%; max-width: 1320px; margin: 0 auto; padding: 26px 32px 48px }
main > * { min-width: 0 }
main > header { margin: 0 96px 4px 0 }
.tiles { display: grid; grid-template-columns: repeat(4, 1fr); gap: 16px }
.split { display: grid; grid-template-columns: minmax(0, 2fr) minmax(0, 1fr); gap: 16px }

.card { border: 1px solid var(--line); border-radius: 12px; background: var(--card); box-shadow: var(--shadow); overflow: hidden }
.card > header {
  display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; gap: 8px 16px;
  min-height: 50px; padding: 9px 20px; border-bottom: 1px solid var(--line);
}
.card > footer { display: flex; justify-content: end; gap: 8px; padding: 10px 20px; border-top: 1px solid var(--line) }
.empty { padding: 44px 20px; color: var(--soft); text-align: center }

table { width: 100%; border-collapse: collapse }
th { padding: 8px 10px; color: var(--soft); font-size: 12px; font-weight: 500; text-align: left; white-space: nowrap }
td { padding: 10px; border-top: 1px solid var(--line); white-space: nowrap }
tr > :first-child { padding-left: 20px }
tr > :last-child { padding-right: 20px }
.wide { width: 100%; max-width: 0 }
.wide > * { display: block; overflow: hidden; text-overflow: ellipsis }
td:not(.wide) > a, td:not(.wide) > code { display: block; max-width: 240px; overflow: hidden; text-overflow: ellipsis }
.right { text-align: right }

@media (max-width: 1100px) {
  .split { grid-template-columns: minmax(0, 1fr) }
  #app { display: block }
  aside { padding: 0 8px; border: 0; border-bottom: 1px solid var(--line) }
  .brand { height: 56px }
  .menu {
    position: fixed; inset: auto 0 0; z-index: 1; grid-auto-flow: column; grid-auto-columns: 1fr; padding: 6px;
    border-top: 1px solid var(--line); background: var(--card);
  }
  .menu a { flex-direction: column; gap: 2px; padding: 6px 0; font-size: 11px }
  .menu .pill { position: absolute; top: 0; left: 56%; padding: 0 6px; font-size: 10px }
  main { padding: 18px 16px 88px }
  main > header { margin-right: 0 }
}
@media (max-width: 720px) {
  main, .split, .tiles { gap: 12px }
  .tiles { grid-template-columns: 1fr 1fr }
  .card > header, pre { padding-inline: 16px }
  table, tbody { display: block }
  thead { display: none }
  tr { display: flex; flex-wrap: wrap; align-items: end; gap: 8px 18px; padding: 12px 16px }
  tr + tr { border-top: 1px solid var(--line) }
  tr > td:nth-child(n) { padding: 0; border: 0; text-align: left }
  td:empty { display: none }
  .wide { max-width: 100% }
  td[data-label]::before { content: attr(data-label); display: block; color: var(--soft); font-size: 11.5px }
}
`
