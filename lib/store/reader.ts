// Searches a collection. Each call sees it as it stood at one commit, and first catches up with that.

import { foundOf } from "../../core/collection/answers.ts";
import { type Contents, readRows, vectorsOf } from "../../core/collection/contents.ts";
import type { Filter } from "../../core/collection/filter/condition.ts";
import { findHits, type Hits, inBatches, type Scope, type Wanted } from "../../core/collection/find.ts";
import { createPairer } from "../../core/collection/pairs.ts";
import { checkDimension, type Found, isStorable, type Key } from "../../core/collection/rows.ts";
import { countOf, filesOf, type State, sealedEnd } from "../../core/collection/state.ts";
import { createView, type View } from "../../core/collection/view.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import { type Matrix, sliceRows } from "../../core/matrix.ts";
import { createCurves } from "../../core/search/calibrate.ts";
import type { Catalogue } from "./catalogue.ts";
import { filterText, rowsPassing } from "./filters.ts";
import type { Folder } from "./folder.ts";
import { createOpenFiles } from "./open-files.ts";

export interface Request extends Omit<Wanted, "recall"> {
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

export interface Reader {
  /** The answers, for a few queries at a time. The queries must be finite, and not zero under cosine. */
  search(queries: Matrix, request: Request): Found[];
  /** Takes the rows that pass as the queries, all at one commit. With `within`, it gives each pair once. */
  searchSelf(request: Request): Generator<FoundForRows>;
  get(keys: readonly string[]): (StoredRow | undefined)[];
  count(filter?: Filter): number;
  close(): void;
}

/** The views of this many filters are kept, which is a byte for each row and filter. */
const MOST_FILTERS = 32;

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
    const view = createView(contents, sealedEnd(state), state.end, filter && rowsPassing(folder.catalogue, filter));
    return { view, deleted: filter ? state.deleted : 0 };
  }

  function scopeAt(state: State, filter?: Filter): Scope {
    const { catalogue } = folder;
    const contents = contentsAt(state);
    const name = filter ? filterText(filter) : "";
    const followed = views.get(name) ?? startView(state, contents, filter);
    views.delete(name);
    const { view, deleted } = followed;
    if (view.end() < state.end) view.extend(state.end, filter && rowsPassing(catalogue, filter, view.end()));
    if (deleted < state.deleted) view.remove(catalogue.tombstonesAfter(deleted));
    followed.deleted = state.deleted;
    views.set(name, followed);
    if (views.size > MOST_FILTERS) views.delete([...views.keys()].find(Boolean) as string);
    return { contents, view, curves };
  }

  const withEntries = (all: readonly Hits[]): Found => foundOf(kernels, all, folder.catalogue.entries);

  function* searchSelf({ filter, recall: asked, ...wanted }: Request): Generator<FoundForRows> {
    const { scope, recall } = folder.begin((state) => {
      const recall = asked ?? state.recall;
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

  return {
    search: (queries, { filter, recall, ...wanted }) =>
      folder.reading((state) => {
        if (queries.rows) checkDimension("the queries", queries.dim, state);
        const all = findHits(scopeAt(state, filter), queries, { ...wanted, recall: recall ?? state.recall });
        return Array.from(inBatches(all), withEntries);
      }),
    searchSelf,
    get: (keys) => folder.reading((state) => keys.map((key) => rowAt(state, key))),
    count: (filter) => folder.reading((state) => (filter ? scopeAt(state, filter).view.count() : countOf(state))),
    close: files.close,
  };
}
