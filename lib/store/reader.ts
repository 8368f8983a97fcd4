// Searches a collection. Each call sees it as it stood at one commit, and first catches up with that.

import { foundOf } from "../../core/collection/answers.ts";
import { type Contents, readRows, vectorsOf } from "../../core/collection/contents.ts";
import type { Filter } from "../../core/collection/filter/condition.ts";
import { findHits, type Hits, inBatches, type Scope, type Wanted } from "../../core/collection/find.ts";
import { createPairer } from "../../core/collection/pairs.ts";
import { allRows, dropRows, pagesOf, sizeOf } from "../../core/collection/row-set.ts";
import { checkDimension, type Found, isStorable, type Key, type StoredRows } from "../../core/collection/rows.ts";
import { countOf, filesOf, recallAsStored, type State, sealedEnd } from "../../core/collection/state.ts";
import { createView, type View } from "../../core/collection/view.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import { type Matrix, sliceRows } from "../../core/matrix.ts";
import { createCurves } from "../../core/search/calibrate.ts";
import type { Catalogue } from "./catalogue.ts";
import { fewPassing, filterText, rowsPassing, scanFrom } from "./filters.ts";
import type { Folder } from "./folder.ts";
import { createOpenFiles } from "./open-files.ts";
import { findPages, type PageRequest } from "./pages.ts";
import { soundEntries } from "./sound-entries.ts";

export interface Request extends Omit<Wanted, "recall">, PageRequest {
  /** Default: the collection's. */
  readonly recall?: number;
  readonly filter?: Filter;
}

/** The answers to some rows that were taken as queries. */
export interface FoundForRows extends Found {
  /** Those rows' keys. */
  readonly selves: readonly Key[];
  /** Their vectors. */
  readonly queries: Matrix;
}

export interface StoredRow {
  readonly key: Key;
  readonly vector: Float32Array;
  /** As JSON. */
  readonly fields: string;
}

/** The rows of one commit. Its snapshot lasts until the pages end, or are returned. */
export interface Snapshot {
  readonly state: State;
  readonly count: number;
  readonly pages: Generator<StoredRows>;
}

export interface Reader {
  /**
   * The answers, for a few queries at a time. The queries must be finite, and not zero under cosine. Those of words
   * alone have no dimension.
   */
  search(queries: Matrix, request: Request): Found[];
  /** Takes the rows that pass as the queries, all at one commit. With `within`, it gives each pair once. */
  searchSelf(request: Request): Generator<FoundForRows>;
  get(keys: readonly string[]): (StoredRow | undefined)[];
  count(filter?: Filter): number;
  rows(filter?: Filter): Snapshot;
  close(): void;
}

/** The views of this many filters are kept, which is a few bits for each row and filter. */
const MOST_FILTERS = 32;
/** A page of rows has at most this many, and about this many values. */
const PAGE_ROWS = 1024;
const PAGE_FLOATS = 1 << 18;

const goalOf = ({ recall, indexed }: State, asked = recall): number => recallAsStored(asked, indexed?.measured.ceiling);

/** A view, and how many of the tombstones it has taken in. */
interface Followed {
  readonly view: View;
  deleted: number;
}

export function createReader(kernels: Kernels, folder: Folder): Reader {
  const files = createOpenFiles(kernels, folder);
  let seen: { readonly catalogue: Catalogue; readonly state: State; readonly contents: Contents } | undefined;
  /** By filter, the last used last. "" is for no filter. They are all dropped when the files change. */
  const views = new Map<string, Followed>();
  let curves = createCurves();

  function contentsAt(state: State): Contents {
    if (seen?.state === state) return seen.contents;
    const { catalogue } = folder;
    const isFresh = seen?.catalogue !== catalogue || !seen.state.dim;
    if (isFresh || String(seen && filesOf(seen.state)) !== String(filesOf(state))) {
      views.clear();
      curves = createCurves(state.indexed?.measured.calibration);
    }
    if (isFresh) files.close();
    seen = undefined;
    seen = { catalogue, state, contents: files.open(state) };
    return seen.contents;
  }

  function startView(state: State, contents: Contents, filter?: Filter): Followed {
    const { catalogue } = folder;
    const passing = filter && (fewPassing(catalogue, state, filter) ?? rowsPassing(catalogue, state, filter));
    const view = createView(contents, sealedEnd(state), state.end, passing);
    return { view, deleted: filter ? state.deleted : 0 };
  }

  function scopeAt(state: State, filter?: Filter): Scope {
    const { catalogue } = folder;
    const contents = contentsAt(state);
    const name = filter ? filterText(filter) : "";
    const followed = views.get(name) ?? startView(state, contents, filter);
    views.delete(name);
    const { view, deleted } = followed;
    if (view.end() < state.end) view.extend(state.end, filter && scanFrom(catalogue, filter, view.end()));
    if (deleted < state.deleted) view.remove(catalogue.tombstonesAfter(deleted));
    followed.deleted = state.deleted;
    views.set(name, followed);
    if (views.size > MOST_FILTERS) views.delete([...views.keys()].find(Boolean) as string);
    return { contents, view, curves };
  }

  const withEntries = (all: readonly Hits[]): Found => foundOf(kernels, all, folder.catalogue.entries);

  function* searchSelf({ filter, recall: asked, ...wanted }: Request): Generator<FoundForRows> {
    const { scope, recall } = folder.begin((state) => {
      const recall = goalOf(state, asked);
      // Maintenance may remove the index's files before a long search is over.
      if (recall < 1) contentsAt(state).lists?.();
      return { scope: scopeAt(state, filter), recall };
    });
    const eachPairOnce = wanted.within === undefined ? undefined : createPairer(wanted.k);
    try {
      for (const { rows, vectors } of readRows(scope.contents, scope.view.rows())) {
        let start = 0;
        for (const all of inBatches(findHits(scope, vectors, { ...wanted, recall }, rows))) {
          const selves = Array.from(all, (_, query) => rows[start + query]);
          const found = withEntries(eachPairOnce ? all.map((hits, at) => eachPairOnce(selves[at], hits)) : all);
          const { keys } = folder.catalogue.entries(selves);
          folder.confirm();
          yield { ...found, selves: keys, queries: sliceRows(vectors, start, start + all.length) };
          start += all.length;
        }
      }
    } finally {
      folder.end();
    }
  }

  function rowAt(state: State, key: string): StoredRow | undefined {
    const row = isStorable(key) ? folder.catalogue.rowOf(key) : undefined;
    if (row === undefined) return undefined;
    const { keys, fields } = folder.catalogue.entries([row]);
    return { key: keys[0], vector: vectorsOf(contentsAt(state), Int32Array.of(row)).data, fields: fields[0] };
  }

  function rows(filter?: Filter): Snapshot {
    const { state, contents, passing } = folder.begin((state) => {
      const { catalogue } = folder;
      const live = () => dropRows(allRows(state.end), catalogue.tombstonesAfter(0));
      return { state, contents: contentsAt(state), passing: filter ? rowsPassing(catalogue, state, filter) : live() };
    });
    function* pages(): Generator<StoredRows> {
      try {
        for (const page of pagesOf(
          passing,
          0,
          state.end,
          Math.min(PAGE_ROWS, Math.ceil(PAGE_FLOATS / (state.dim ?? 1))),
        )) {
          const stored = { ...soundEntries(folder, state, page), vectors: vectorsOf(contents, page) };
          folder.confirm();
          yield stored;
        }
      } finally {
        folder.end();
      }
    }
    return { state, count: sizeOf(passing), pages: pages() };
  }

  return {
    rows,
    search: (queries, { filter, recall, ...asked }) =>
      folder.reading((state) => {
        if (queries.rows && queries.dim) checkDimension("the queries", queries.dim, state);
        const scope = scopeAt(state, filter);
        const wanted = { ...asked, recall: goalOf(state, recall) };
        const isPlain = !asked.texts && !asked.after && asked.groupBy === undefined;
        const all = isPlain
          ? findHits(scope, queries, wanted)
          : findPages(folder.catalogue, state, scope, queries, wanted);
        return Array.from(inBatches(all), withEntries);
      }),
    searchSelf,
    get: (keys) => folder.reading((state) => keys.map((key) => rowAt(state, key))),
    count: (filter) => folder.reading((state) => (filter ? scopeAt(state, filter).view.count() : countOf(state))),
    close: files.close,
  };
}
