// For browsers. This one file is served as it is, so it imports nothing, and must stay under 3 KB compressed.

type HeaderValues = Readonly<Record<string, string>>

export interface Options {
  /** A function is asked at each connect. */
  readonly headers?: HeaderValues | (() => HeaderValues | Promise<HeaderValues>) | undefined
  readonly credentials?: "omit" | "same-origin" | "include" | undefined
  /** Milliseconds of silence before it reconnects. Default 45,000. */
  readonly timeout?: number | undefined
}

/** `refused` follows a 401, a 403 or a redirect to a page, after which it stops. */
export type Status = "connecting" | "open" | "refused"

/** Fits `useSyncExternalStore` and Svelte. It is connected while it has subscribers. */
export interface Store<State> {
  readonly subscribe: (listener: (state: State) => void) => () => void
  readonly getSnapshot: () => State
  /** The empty state, which is what a server renders. */
  readonly getServerSnapshot: () => State
}

export interface LiveState<Row> {
  readonly status: Status
  /** Undefined until the first result. */
  readonly rows: ReadonlyArray<Row> | undefined
}

export interface Member<Info = unknown> {
  readonly channel: string
  readonly id: string
  readonly info: Info
}

export interface ChannelState<Info = unknown> {
  readonly status: Status
  readonly last: { readonly event: string; readonly data: unknown } | undefined
  /** Who is there, on a stream of `Sse.presence`. */
  readonly members: ReadonlyArray<Member<Info>>
}

export interface Channel<Events, Info = unknown> extends Store<ChannelState<Info>> {
  /** Hears every event of a name, until the function that it gives is called. */
  readonly on: <Name extends (keyof Events & string) | "reset">(
    event: Name,
    handler: (data: Name extends keyof Events ? Events[Name] : null) => void
  ) => () => void
}

type OnStatus = (status: Status, forget?: boolean) => void
type OnEvent = (event: string, data: unknown) => void

const parse = (text: string): unknown => {
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}

// EventSource would not tell a 403 from a 502, nor send headers.
const connection = (url: string | URL, options: Options, onStatus: OnStatus, onEvent: OnEvent) => {
  let lastId = ""
  let retry = 500

  const read = async (body: ReadableStream<BufferSource>, isAlive: () => boolean): Promise<void> => {
    const reader = body.pipeThrough(new TextDecoderStream()).getReader()
    let [rest, event, id] = ["", "", lastId]
    let data: Array<string> = []
    for (let chunk = await reader.read(); !chunk.done && isAlive(); chunk = await reader.read()) {
      const lines = chunk.value.split("\n")
      lines[0] = rest + lines[0]
      rest = lines.pop() ?? ""
      for (const line of lines) {
        const [, field, value = ""] = /^([^:\r]*):? ?([^\r]*)/.exec(line) ?? []
        if (field === "event") event = value
        else if (field === "data") data.push(value)
        else if (field === "id") id = value
        else if (field === "retry") retry = Number(value) || retry
        else if (line === "" || line === "\r") {
          lastId = id
          if (data.length > 0) onEvent(event || "message", parse(data.join("\n")))
          event = ""
          data = []
        }
      }
    }
  }

  return (): (() => void) => {
    let [stopped, failures, wasOpen] = [false, 0, false]
    let request: AbortController | undefined
    let timer: ReturnType<typeof setTimeout> | undefined
    const later = (action: () => void, millis: number): boolean => {
      clearTimeout(timer)
      if (!stopped) timer = setTimeout(action, Math.min(millis, 2 ** 31 - 1))
      return !stopped
    }
    const isAlive = () => later(() => request?.abort(), options.timeout ?? 45_000)

    const connect = async (): Promise<void> => {
      const began = Date.now()
      let [opened, refused, gone] = [false, false, false]
      request = new AbortController()
      isAlive()
      try {
        const { headers = {}, credentials = "same-origin" } = options
        const all = new Headers(typeof headers === "function" ? await headers() : headers)
        all.set("accept", "text/event-stream")
        const target = new URL(new Request(url).url)
        if (lastId) target.searchParams.set("lastEventId", lastId)
        const response = await fetch(target, { headers: all, credentials, cache: "no-store", signal: request.signal })
        if (response.ok && response.body && response.headers.get("content-type")?.startsWith("text/event-stream")) {
          opened = true
          onStatus("open")
          await read(response.body, isAlive)
        } else {
          const { status, ok, redirected } = response
          refused = status === 401 || status === 403 || (ok && redirected)
          // Some proxies answer 404 while the app restarts, so that ends the state but not the tries.
          gone = status < 500 && status !== 408 && status !== 429
        }
      } catch (error) {
        if (!opened && !request.signal.aborted) console.warn("Could not connect to a stream.", error)
      }
      request.abort()
      if (stopped) return
      stopped = refused
      onStatus(refused ? "refused" : "connecting", gone)
      // Streams that keep ending at once count as failures.
      if (opened && (!wasOpen || Date.now() - began > 5000)) failures = 0
      wasOpen = opened
      later(connect, Math.max(retry, Math.min(retry * 2 ** failures++, 10_000)) * (0.5 + Math.random()))
    }

    onStatus("connecting")
    void connect()
    return () => {
      stopped = true
      clearTimeout(timer)
      request?.abort()
      onStatus("connecting")
    }
  }
}

const tell = <A>(listener: (value: A) => void, value: A): void => {
  try {
    listener(value)
  } catch (error) {
    console.error(error)
  }
}

const store = <State extends { readonly status: Status }>(
  url: string | URL,
  options: Options,
  empty: State,
  reduce: (state: State, event: string, data: unknown) => State
): Store<State> => {
  const listeners = new Set<(state: State) => void>()
  let state = empty
  let stop: (() => void) | undefined
  const set = (next: State): void => {
    if (next === state) return
    state = next
    for (const listener of [...listeners]) if (listeners.has(listener)) tell(listener, next)
  }
  const start = connection(
    url,
    options,
    (status, forget) => {
      const kept = forget ? empty : state
      set(kept.status === status ? kept : { ...kept, status })
    },
    (event, data) => set(reduce(state, event, data))
  )
  // A moment later, because frameworks unsubscribe and subscribe again at once.
  const adjust = () =>
    setTimeout(() => {
      if (listeners.size > 0) stop ??= start()
      else {
        stop?.()
        stop = undefined
      }
    })
  return {
    getSnapshot: () => state,
    getServerSnapshot: () => empty,
    subscribe: (listener) => {
      const own = (next: State) => listener(next)
      listeners.add(own)
      adjust()
      tell(own, state)
      return () => void (listeners.delete(own) && adjust())
    }
  }
}

/** The rows of a live query, kept up to date. */
export const live = <Row = unknown>(url: string | URL, options: Options = {}): Store<LiveState<Row>> =>
  store<LiveState<Row>>(url, options, { status: "connecting", rows: undefined }, (state, event, data) => {
    if (event === "message") return { ...state, rows: data as Array<Row> }
    if (event !== "patch") return state
    const rows = (data as Array<Row | [start: number, count: number]>).flatMap((part) =>
      Array.isArray(part) ? (state.rows ?? []).slice(part[0], part[0] + part[1]) : [part]
    )
    return { ...state, rows }
  })

const membersAfter = (members: ReadonlyArray<Member>, event: string, data: unknown): ReadonlyArray<Member> => {
  if (event === "presence:members") return data as Array<Member>
  if (event !== "presence:join" && event !== "presence:leave") return members
  const member = (data as { payload?: Member }).payload ?? (data as Member)
  const at = members.findIndex(({ channel, id }) => channel === member.channel && id === member.id)
  if (event === "presence:leave") return members.filter((_, index) => index !== at)
  return at === -1 ? [...members, member] : members
}

/** The events of a stream. `Events` maps their names to their data, and `Info` is that of its members. */
export const channel = <Events = Record<string, unknown>, Info = unknown>(
  url: string | URL,
  options: Options = {}
): Channel<Events, Info> => {
  const empty: ChannelState<Info> = { status: "connecting", last: undefined, members: [] }
  const events = store(url, options, empty, (state, event, data) => ({
    ...state,
    last: { event, data },
    members: membersAfter(state.members, event, data) as ReadonlyArray<Member<Info>>
  }))
  return {
    ...events,
    on: (event, handler) => {
      let seen = events.getSnapshot().last
      return events.subscribe(({ last }) => {
        if (last === seen) return
        seen = last
        if (last?.event === event) handler(last.data as never)
      })
    }
  }
}
