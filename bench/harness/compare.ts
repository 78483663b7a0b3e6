import { deepStrictEqual } from "node:assert"
import { type ChildProcess, fork } from "node:child_process"
import { once } from "node:events"
import type { Round } from "./measure.js"

export interface Entry {
  readonly label: string
  readonly contender: string
  readonly scale: number
}

export interface Method {
  readonly rounds: number
  /** Whether the contenders set up at the same time. Their rounds never overlap. */
  readonly setUpTogether: boolean
}

const warmUps = 1

/** The next message from a process. */
export const reply = (child: ChildProcess, label: string): Promise<unknown> =>
  new Promise((resolve, reject) => {
    const died = (code: number | null): void => reject(new Error(`${label} exited with code ${code}`))
    child.once("exit", died).once("message", (message) => {
      child.off("exit", died)
      resolve(message)
    })
  })

/** Runs the entries' rounds in turns, starting each turn with another, and checks that they did the same work. */
export const compare = async (
  file: string,
  measure: string,
  entries: ReadonlyArray<Entry>,
  { rounds, setUpTogether }: Method
): Promise<Map<string, Array<Round>>> => {
  const running: Array<Entry & { child: ChildProcess; results: Array<Round> }> = []
  try {
    for (const entry of entries) {
      const child = fork(new URL("contender.ts", import.meta.url), [file, measure, entry.contender, `${entry.scale}`], {
        execArgv: [...process.execArgv, "--expose-gc"],
        env: { ...process.env, NODE_ENV: "production" }
      })
      running.push({ ...entry, child, results: [] })
      if (!setUpTogether) await reply(child, entry.label)
    }
    if (setUpTogether) await Promise.all(running.map(({ child, label }) => reply(child, label)))
    for (let turn = 0; turn < warmUps + rounds; turn++) {
      const first = turn % running.length
      const proofs = new Map<number, unknown>()
      for (const { child, label, scale, results } of [...running.slice(first), ...running.slice(0, first)]) {
        child.send("round")
        const round = (await reply(child, label)) as Round
        if (round.proof === undefined) throw new Error(`${label} gave no proof of its work`)
        if (!proofs.has(scale)) proofs.set(scale, round.proof)
        deepStrictEqual(round.proof, proofs.get(scale), `${label} did other work than the rest in ${measure}`)
        if (turn >= warmUps) results.push(round)
      }
    }
    return new Map(running.map(({ label, results }) => [label, results]))
  } finally {
    for (const { child } of running.filter(({ child }) => child.connected)) {
      child.disconnect()
      await once(child, "exit")
    }
  }
}
