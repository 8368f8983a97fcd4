// What stands behind the library's index object: a stored index, the edits since, and searches of the two together.

import { UsageError } from "../errors.ts";
import { writeIndex } from "../formats/index-file.ts";
import { ID_LIMIT } from "../ids.ts";
import { createGrowingIndex } from "../indexing/growing.ts";
import { checkLength } from "../search/audit.ts";
import { createCurves } from "../search/calibrate.ts";
import { createProber, liveIn } from "../search/lists.ts";
import { planSearch, usualCandidates } from "../search/plan.ts";
import { search } from "../search/search.ts";
import { createSearcher, type Resources } from "../search/searcher.ts";
import { applyFilter } from "../segments/masked.ts";
import type { StoredIndex } from "../segments/stored.ts";
import { entriesOfRun } from "../types/codes.ts";
import type { Originals } from "../types/originals.ts";
import { checkCodes, checkIdList, checkOptions, checkVectors, idList, share, text, whole } from "./checks.ts";
import { encodeWith } from "./codec.ts";
import { shown } from "./search.ts";
import type { AddOptions, Codes, IdList, IndexSearchOptions, Neighbours, VectorInput } from "./types.ts";

export interface Surroundings extends Resources {
  /** Gives the same value for as long as the files at those paths have not changed. */
  originalsAt(paths: readonly string[], column?: string): Promise<Originals>;
}

const SEARCH_RULES = {
  k: whole(1),
  candidates: whole(1),
  probes: whole(1),
  recall: share,
  only: idList,
  except: idList,
  vectors: {
    takes: "a path, or an array of paths",
    holds: (value: unknown) => [value].flat().length > 0 && [value].flat().every(text.holds),
  },
  column: text,
  rescore: whole(1),
};

/** Its calls must not overlap. One that fails changes nothing. */
export interface LiveIndex {
  /** The rows that it holds. */
  count(): number;
  /** The bytes of its file, with all edits merged in. */
  chunks(): Iterable<Uint8Array>;
  /** Both stages of a search. */
  search(queries: VectorInput, options: IndexSearchOptions): Promise<Neighbours>;
  /** Returns the ids that the rows got. */
  add(batch: VectorInput | Codes, options: AddOptions): BigInt64Array;
  /** Returns how many of the ids it held. */
  delete(ids: IdList): number;
}

export function createLiveIndex(stored: StoredIndex, surroundings: Surroundings): LiveIndex {
  const { codec } = stored;
  const { kernels, model } = codec;
  const index = createGrowingIndex(stored);
  const searcher = createSearcher(codec, surroundings);
  const prober = createProber(codec, stored.centroids);
  const curves = createCurves(stored.calibration);

  return {
    count: index.count,
    chunks: () => writeIndex(kernels, index.contents()),

    async search(queries, options) {
      const { k = 100, recall, probes, only, except, vectors, column, rescore } = checkOptions(options, SEARCH_RULES);
      const usual = Math.max(k, stored.candidates ?? usualCandidates(model));
      const { candidates = rescore && usual } = options;
      if (Math.min(candidates ?? k, rescore ?? k) < k)
        throw new UsageError(`fewer candidates than k cannot give ${k} neighbours; raise candidates and rescore`);
      if (recall && probes) throw new UsageError("recall decides how many lists a query reads; leave probes out");
      if ((rescore || column) && !vectors)
        throw new UsageError("rescore and column are about the original vectors; name their file in vectors");
      const checked = checkVectors(kernels, "the queries", queries, model.settings);
      const filter = (only || except) && {
        only: only && checkIdList("only", only),
        except: except && checkIdList("except", except),
      };
      const originals = vectors ? await surroundings.originalsAt([vectors].flat(), column) : undefined;
      if (originals && index.isFull()) checkLength(originals, index.nextId());
      const count = index.count();
      const { parts, lift } = applyFilter(kernels, index.parts(), filter ?? {});
      try {
        const searchable = { searcher, prober, parts };
        const curveAt = (depth: number) => curves(searchable, depth);
        const about = { model, lists: prober.lists, count, passing: filter && liveIn(parts), curveAt };
        const plan = planSearch(about, stored, { k, recall, probes, candidates, rescored: !!originals });
        return shown(search(searchable, checked, plan, { k, originals, rescore }, count), model.settings.metric);
      } finally {
        lift();
      }
    },

    add(batch, options) {
      const given = checkOptions(options, { ids: idList }).ids;
      const codes = checkCodes(
        Object(batch).data instanceof Uint8Array ? (batch as Codes) : encodeWith(codec, batch as VectorInput, {}),
        model.settings.bytes,
      );
      const firstId = (batch as Codes).firstId ?? index.nextId();
      if (!given && firstId + BigInt(codes.rows) > ID_LIMIT)
        throw new UsageError("the next ids would pass 2^63 - 1; give ids");
      const ids = given ? checkIdList("ids", given) : entriesOfRun({ firstId, codes }).ids;
      if (ids.length !== codes.rows)
        throw new UsageError(`there are ${ids.length} ids for ${codes.rows} rows; give one for each`);
      index.add({ ids, codes });
      return ids;
    },

    delete: (ids) => index.delete(checkIdList("ids", ids)),
  };
}
