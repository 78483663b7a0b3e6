interface Named {
  readonly name: string
}

/**
 * Makes the function that gives a kind's name. Rows know their kind only by that, so of two kinds with one name, each
 * would accept the other's: a customer's session would open the staff's pages. The second to be used is refused.
 */
export const uniqueNames = (what: string): ((kind: Named) => string) => {
  const kinds = new Map<string, Named>()
  return (kind) => {
    const first = kinds.get(kind.name)
    if (first === undefined) kinds.set(kind.name, kind)
    else if (first !== kind)
      throw new Error(`Two kinds of ${what} are named "${kind.name}". Make each kind once, with a name of its own.`)
    return kind.name
  }
}
