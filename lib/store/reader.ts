// Searches a collection. Each call sees it as it stood at one commit, and first catches up with that.
import { foundOf } from "../../core/collection/answers.ts";
import { type Contents, type Lists, readRows, vectorsOf } from "../../core/collection/contents.ts";
import { findHits, type Hits, laterHits, type Scope, type Wanted } from "../../core/collection/find.ts";
import { checkDimension, type Found, isStorable } from "../../core/collection/rows.ts";
import { countOf, filesOf, type State, sealedEnd } from "../../core/collection/state.ts";
import { createView, sharesOf, type View } from "../../core/collection/view.ts";
import { DataError } from "../../core/errors.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import { lazy } from "../../core/lazy.ts";
import type { Matrix } from "../../core/matrix.ts";
import { type Filter, filterText } from "./catalogue.ts";
import type { Folder } from "./folder.ts";
import { createShelf } from "./shelf.ts";

export interface Request extends Omit<Wanted, "recall"> {
  /** Default: the collection's. */
  readonly recall?: number;
  readonly filter?: Filter;
}

/** The views of this many filters are kept, which is a byte for each row and filter. */
const MOST_FILTERS = 32;

/** A view, and how many of the deletions it has taken in. */
interface Followed extends Pick<Scope, "view" | "shares"> {
  deleted: number;
}

export function createReader(kernels: Kernels, folder: Folder) {
  const { catalogue } = folder;
  const shelf = createShelf(kernels, folder);
  let seen: { readonly state: State; readonly contents: Contents } | undefined;
  /** By filter, the last used last. "" is for no filter. They are all dropped when the files change. */
  const views = new Map<string, Followed>();

  function contentsAt(state: State): Contents {
    if (seen?.state === state) return seen.contents;
    if (!seen?.state.dim || String(filesOf(seen.state)) !== String(filesOf(state))) views.clear();
    if (!seen?.state.dim) shelf.close();
    seen = undefined;
    seen = { state, contents: shelf.open(state) };
    return seen.contents;
  }

  function startView(state: State, { lists }: Contents, filter?: Filter): Followed {
    const passing = filter && catalogue.passing(filter, 0);
    const view = createView(kernels, lists?.segments ?? [], sealedEnd(state), state.end, passing);
    if (!filter) return { view, deleted: 0, shares: () => ({ overall: 1, local: 1 }) };
    const all = (): View => scopeAt(seen?.state as State).view;
    return { view, deleted: state.deleted, shares: lazy(() => sharesOf((lists as Lists).searcher.codec, view, all())) };
  }

  function scopeAt(state: State, filter?: Filter): Scope {
    const contents = contentsAt(state);
    const name = filter ? filterText(filter) : "";
    const followed = views.get(name) ?? startView(state, contents, filter);
    views.delete(name);
    const { view, deleted, shares } = followed;
    if (view.end() < state.end) view.extend(state.end, filter && catalogue.passing(filter, view.end()));
    if (deleted < state.deleted) view.remove(catalogue.deletedAfter(deleted));
    followed.deleted = state.deleted;
    views.set(name, followed);
    if (views.size > MOST_FILTERS) views.delete([...views.keys()].find(Boolean) as string);
    return { contents, view, shares, curve: state.indexed?.measured.curve ?? [] };
  }

  /** Starts a transaction whose files are open. Upkeep may remove one between the two, and then there is a newer state. */
  function begin(): State {
    for (let failed: State | undefined; ; ) {
      folder.connection.exec("BEGIN");
      let state: State | undefined;
      try {
        state = folder.state();
        contentsAt(state);
        return state;
      } catch (error) {
        folder.connection.rollBack();
        if (!(error instanceof DataError) || !state || state === failed) throw error;
        failed = state;
      }
    }
  }

  function reading<Result>(work: (state: State) => Result): Result {
    const state = begin();
    try {
      return work(state);
    } finally {
      folder.connection.rollBack();
    }
  }

  const withEntries = (all: readonly Hits[]): Found => foundOf(kernels, all, catalogue.entries);

  return {
    /** The queries must be finite, and not zero under cosine. */
    search: (queries: Matrix, { filter, recall, ...wanted }: Request): Found =>
      reading((state) => {
        if (queries.rows) checkDimension("the queries", queries.dim, state);
        return withEntries(findHits(scopeAt(state, filter), queries, { ...wanted, recall: recall ?? state.recall }));
      }),

    /** Takes the rows that pass as the queries, all at one commit. With `within`, it gives each pair once. */
    *searchSelf({ filter, recall, ...wanted }: Request): Generator<Found & { readonly queries: Matrix }> {
      const state = begin();
      try {
        const scope = scopeAt(state, filter);
        for (const { rows, vectors } of readRows(scope.contents, scope.view.rows())) {
          const all = findHits(scope, vectors, { ...wanted, recall: recall ?? state.recall }, rows);
          const kept = wanted.within === undefined ? all : all.map((hits, query) => laterHits(hits, rows[query]));
          yield { ...withEntries(kept), selves: catalogue.entries([...rows]), queries: vectors };
        }
      } finally {
        folder.connection.rollBack();
      }
    },

    /** Each key's entry and vector, if it has a row. */
    get: (keys: readonly string[]) =>
      reading((state) =>
        keys.map((key) => {
          const row = isStorable(key) ? catalogue.rowOf(key) : undefined;
          if (row === undefined) return undefined;
          return { entry: catalogue.entries([row]), vector: vectorsOf(contentsAt(state), Int32Array.of(row)).data };
        }),
      ),

    count: (filter?: Filter): number =>
      filter ? reading((state) => scopeAt(state, filter).view.count()) : folder.reading(countOf),

    close: shelf.close,
  };
}

export type Reader = ReturnType<typeof createReader>;
