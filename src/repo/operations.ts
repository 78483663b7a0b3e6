// The types of Repo's operations. Repo.ts says what each one does.
import type { Effect, Option, Stream } from "effect"
import type { DatabaseError } from "../database/internal.js"
import type { RepoError, RowNotFound } from "./errors.js"
import type { Changes, Input, Key, Of, Patch } from "./Model.js"
import type { Counted, CursorPage, Page } from "./pages.js"
import type { Amount, Definition, Link, Numeric, Source } from "./Query.js"

/** The keys of the related rows that `sync` changed. */
export interface Synced<K> {
  readonly attached: ReadonlyArray<K>
  readonly detached: ReadonlyArray<K>
  readonly updated: ReadonlyArray<K>
}

/** Its member is private, so that a spread, which loses a draft's changes, loses its type too. */
declare class Unsaved<Name> {
  private readonly model: Name
}

/** A row with changes that are not saved yet. A new one has only the fields that it was given. */
export type Draft<D extends Definition, Values = Partial<D["row"]>> = Values & Unsaved<D["name"]>

// Defaults for type parameters. Without them some arguments would be `never` where nothing is inferred, and
// `Layer.mock` would not see those functions as operations that a mock can leave out.
type AnyColumns = { readonly id: number }
type AnyModel = Definition & { readonly row: AnyColumns; readonly key: "id" }

type Result<A, R, E = never> = Effect.Effect<A, E | RepoError, R>
type Rows<A> = Source<unknown, unknown, A>
type Columns<C> = Source<unknown, C>

/** A row, or its primary key. */
type Subject<D extends Definition> = Key<D> | Pick<D["row"], D["key"] & keyof D["row"]>

/** Refuses a model with no key. A condition on `D` would also refuse the callers that are generic in it. */
type Keyed<D extends Definition> = Of<D> & { readonly primaryKey?: string | readonly [string, ...Array<string>] }

/** A query, and not a model: changing a whole table has to be spelled out as `Post.query`. */
type Target<D = Definition> = Source<D> & { readonly limit: unknown }

/** A model, or the name of a table. */
type TableRef = string | { readonly table: string }

type PivotLink = Link<string, unknown, "many", { readonly key: string; readonly row: unknown }>
type Pivoted<D, L> = Source<D, unknown, unknown, L>
type KeyOf<D extends Definition, L extends PivotLink> = D["row"][L["pivot"]["key"] & keyof D["row"]]

/** A related row or its key. */
type Related<D extends Definition, L extends PivotLink> =
  KeyOf<D, L> | Pick<D["row"], L["pivot"]["key"] & keyof D["row"]>

/** A related row or its key, alone or in a pair with values for the pivot's fields. */
type Entry<D extends Definition, L extends PivotLink> =
  Related<D, L> | readonly [Related<D, L>, Patch<L["pivot"]["row"]>]

interface Restoring {
  /** Brings back a trashed row that matches, in place of creating one. Default false. */
  readonly restore?: boolean | undefined
}

interface TransactionOptions {
  /** How many more times to run it after a deadlock or a serialisation failure. Default 0. */
  readonly retries?: number | undefined
}

/** `Effect.fn(body, Repo.transaction)` passes on the first argument of `body`, which can be anything. */
type Ignored = NonNullable<unknown> | null

type Extreme<R> = <C = AnyColumns, K extends keyof C & string = keyof C & string>(
  query: Columns<C>,
  column: K
) => Result<Option.Option<NonNullable<C[K]>>, R>

type OnOneRow<R> = <D extends Definition>(model: Keyed<D>, row: NoInfer<Subject<D>>) => Result<boolean, R>

/** `R` is what a call needs: nothing on the service, and the service for the functions of the module. */
export interface Operations<R> {
  readonly find: <D extends Definition = AnyModel, A = unknown>(
    source: Source<D, unknown, A>,
    key: Key<D>
  ) => Result<Option.Option<A>, R>
  readonly findOrFail: <D extends Definition = AnyModel, A = unknown>(
    source: Source<D, unknown, A>,
    key: Key<D>
  ) => Result<A, R, RowNotFound>
  readonly all: <A>(query: Rows<A>) => Result<ReadonlyArray<A>, R>
  readonly first: <A>(query: Rows<A>) => Result<Option.Option<A>, R>
  readonly firstOrFail: <A>(query: Rows<A>) => Result<A, R, RowNotFound>
  readonly pluck: <C = AnyColumns, K extends keyof C & string = keyof C & string>(
    query: Columns<C>,
    column: K
  ) => Result<ReadonlyArray<C[K]>, R>
  readonly value: <C = AnyColumns, K extends keyof C & string = keyof C & string>(
    query: Columns<C>,
    column: K
  ) => Result<Option.Option<C[K]>, R>
  readonly count: (query: Rows<unknown>) => Result<number, R>
  readonly exists: (query: Rows<unknown>) => Result<boolean, R>
  readonly sum: <C = AnyColumns, K extends Numeric<C> = Numeric<C>>(
    query: Columns<C>,
    column: K
  ) => Result<Amount<C[K]>, R>
  readonly avg: <C = AnyColumns>(query: Columns<C>, column: Numeric<C>) => Result<Option.Option<number>, R>
  readonly min: Extreme<R>
  readonly max: Extreme<R>
  readonly stream: <A>(query: Rows<A>) => Stream.Stream<A, RepoError, R>
  readonly allWithTotal: <A>(query: Rows<A>) => Result<Counted<A>, R>
  readonly paginate: <A>(
    query: Rows<A>,
    options?: { readonly page?: number | undefined; readonly perPage?: number | undefined }
  ) => Result<Page<A>, R>
  readonly cursorPaginate: <A>(
    query: Rows<A>,
    options?: { readonly cursor?: string | null | undefined; readonly perPage?: number | undefined }
  ) => Result<CursorPage<A>, R>

  readonly create: <D extends Definition>(model: Of<D>, input: NoInfer<Input<D>>) => Result<D["row"], R>
  readonly createMany: <D extends Definition>(
    model: Of<D>,
    inputs: Iterable<NoInfer<Input<D>>>
  ) => Result<ReadonlyArray<D["row"]>, R>
  readonly upsert: <D extends Definition>(
    model: Of<D>,
    inputs: Iterable<NoInfer<Input<D>>>,
    options: {
      /** The fields of a unique index, which tell whether a row exists. */
      readonly uniqueBy: ReadonlyArray<D["fillable"]>
      /** The fields to change in a row that exists. Default: all that are given, but the primary key and `createdAt`. */
      readonly update?: ReadonlyArray<D["fillable"]> | undefined
      /** Brings back a trashed row that the index finds. Default false. */
      readonly restore?: boolean | undefined
    }
  ) => Result<ReadonlyArray<D["row"]>, R>
  readonly firstOrCreate: <D extends Definition, K extends D["fillable"] & keyof D["row"]>(
    model: Of<D>,
    match: { readonly [F in K]: D["row"][F] },
    ...more: Exclude<D["fillable"], K | D["optional"]> extends never
      ? [rest?: NoInfer<Changes<D>>, options?: Restoring]
      : [rest: NoInfer<Omit<Input<D>, K>>, options?: Restoring]
  ) => Result<D["row"], R>
  readonly update: <D extends Definition>(
    model: Keyed<D>,
    row: NoInfer<Subject<D>>,
    changes: NoInfer<Changes<D>>
  ) => Result<D["row"], R, RowNotFound>
  readonly save: <D extends Definition>(
    model: Of<D>,
    draft: NoInfer<Draft<D, object>>
  ) => Result<D["row"], R, RowNotFound>
  readonly delete: OnOneRow<R>
  readonly forceDelete: OnOneRow<R>
  readonly restore: OnOneRow<R>

  readonly updateAll: <D extends Definition>(query: Target<D>, changes: Patch<D["row"]>) => Result<number, R>
  readonly increment: <D extends Definition = AnyModel, K extends Numeric<D["row"]> = Numeric<D["row"]>>(
    query: Target<D>,
    field: K,
    by?: Amount<D["row"][K]>
  ) => Result<number, R>
  readonly deleteAll: (query: Target) => Result<number, R>
  readonly forceDeleteAll: (query: Target) => Result<number, R>
  readonly restoreAll: (query: Target) => Result<number, R>

  readonly attach: <D extends Definition, L extends PivotLink>(
    relation: Pivoted<D, L>,
    row: NoInfer<L["ownerRow"]>,
    related: ReadonlyArray<NoInfer<Entry<D, L>>>
  ) => Result<ReadonlyArray<KeyOf<D, L>>, R>
  readonly detach: <D extends Definition, L extends PivotLink>(
    relation: Pivoted<D, L>,
    row: NoInfer<L["ownerRow"]>,
    related: ReadonlyArray<NoInfer<Related<D, L>>>
  ) => Result<ReadonlyArray<KeyOf<D, L>>, R>
  readonly sync: <D extends Definition, L extends PivotLink>(
    relation: Pivoted<D, L>,
    row: NoInfer<L["ownerRow"]>,
    related: ReadonlyArray<NoInfer<Entry<D, L>>>
  ) => Result<Synced<KeyOf<D, L>>, R>

  readonly live: <A>(
    query: Rows<A>,
    options?: {
      /** More tables to follow: those that the query reads through a raw fragment or a view. */
      readonly tables?: ReadonlyArray<TableRef> | undefined
    }
  ) => Stream.Stream<ReadonlyArray<A>, RepoError, R>
  readonly announce: (...tables: ReadonlyArray<TableRef>) => Effect.Effect<void, never, R>

  readonly transaction: <A, E, Needs>(
    effect: Effect.Effect<A, E, Needs>,
    options?: TransactionOptions | Ignored
  ) => Effect.Effect<A, E | DatabaseError, Needs | R>
}
