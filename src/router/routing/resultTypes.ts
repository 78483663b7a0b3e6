// The check of a handler's result against its route's `response` Schema. As a plain constraint it would fail with a
// screenful of unions, so a result that does not fit is compared with a sentence instead.
import type { HttpServerResponse } from "@effect/platform/HttpServerResponse"
import type { Effect, Option } from "effect"
import type { Response } from "../response/outgoing.js"

type Answer<A> = A | Option.Option<A> | Response | HttpServerResponse

type Right<A> = Answer<A> | Effect.Effect<Answer<A>, unknown, unknown> | Promise<Answer<A>>

type ValueOf<Result> = Result extends Response | HttpServerResponse
  ? never
  : Result extends Option.None<unknown>
    ? never
    : Result extends Effect.Effect<infer A, infer _E, infer _R> | Promise<infer A>
      ? ValueOf<A>
      : Result

type WrongFields<A, Value> = [A, Value] extends [ReadonlyArray<infer Item>, ReadonlyArray<infer Given>]
  ? WrongFields<Item, Given>
  : A extends ReadonlyArray<unknown>
    ? never
    : [A, Value] extends [object, object]
      ? { [Name in keyof A & string]: [Value] extends [Pick<A, Name>] ? never : Name }[keyof A & string]
      : never

type Complaint<Fields extends string> = [Fields] extends [never]
  ? "The handler's result does not have the type of the route's response Schema."
  : `The field ${Fields} of the route's response Schema is missing from the handler's result, or has another type.`

type KeyIfRight<A, Result> = [Result] extends [Right<A>] ? "right" : never

/** In generic code the condition stays undecided, and a mapped type is then read as what it holds. */
type IfRight<A, Result> = { [Key in KeyIfRight<A, Result>]: Right<A> }[KeyIfRight<A, Result>]

/** `Result` is `unknown` while the compiler is still working out the handler, which needs the right type as a guide. */
type Verdict<A, Result> = unknown extends Result
  ? Right<A>
  : [Result] extends [Right<A>]
    ? never
    : Complaint<WrongFields<A, ValueOf<Result>> & string>

/** What a handler that returns `Result` has to return. Nothing is inferred from it. */
export type Fitting<A, Result> = [A] extends [unknown] ? Verdict<A, Result> | IfRight<A, Result> : never
