// Puts candidates in order, by the decoder's distance d1 or by their true one.

import { reusable } from "../bytes.ts";
import { lazy } from "../lazy.ts";
import type { Matrix, Neighbours } from "../matrix.ts";
import type { Codec } from "../model/codec.ts";
import { tailBytes } from "../model/model.ts";
import type { Originals } from "../types/originals.ts";
import type { Pairs } from "../types/results.ts";
import { type Audit, createAudit } from "./audit.ts";
import { LEAST_K } from "./plan.ts";
import { decoderScorer, originalsScorer, type Scorer } from "./scorers.ts";
import { tableScorer } from "./table-scorer.ts";

export interface Ranking {
  /** The neighbours that each query keeps. */
  readonly k: number;
  /** With these, the final distances are exact. */
  readonly originals?: Originals;
  /** Only this many of a query's candidates, the best by the decoder, are fetched from the originals. */
  readonly rescore?: number;
  /** See `Effort`. Without it, every candidate is scored. */
  readonly patience?: number;
}

export interface Ranked extends Neighbours {
  /** The queries. */
  readonly vectors: Matrix;
  /** The candidates that were scored for all of them. */
  readonly scored: number;
  /** Those that would have scored many more than a full shortlist. */
  readonly starved: readonly number[];
}

/** Ranks any number of blocks of candidates. */
export interface Ranker {
  /** Each query's nearest candidates, or all of them if they are fewer than k. */
  rank(pairs: Pairs, ranking: Ranking): Ranked;
}

interface Rescorer {
  readonly audit?: Audit;
  readonly score: Scorer;
}

export function createRanker(codec: Codec): Ranker {
  const { kernels, model } = codec;
  const memory = { distances: reusable(Float64Array), places: reusable(Int32Array), chosen: reusable(BigInt64Array) };
  const byDecoder = lazy(() => (tailBytes(model) ? tableScorer(codec) : decoderScorer(codec)));
  const rescorers = new WeakMap<Originals, Rescorer>();

  /** Scores each query's candidates in the order of d2, in rounds, until it has had enough. */
  function scoreEnough(scorer: Scorer, pairs: Pairs, distances: Float64Array, k: number, patience: number) {
    const { width, ids } = pairs;
    const queryCount = pairs.queries.rows;
    const score = scorer(pairs, distances);
    const places = memory.places(ids.length);
    const chosen = memory.chosen(ids.length);
    const open = new Uint8Array(queryCount).fill(1);
    const state = {
      places,
      chosen,
      scored: new Int32Array(queryCount),
      open,
      ids,
      distances,
      queryCount,
      width,
      k,
      patience,
    };
    let scored = 0;
    for (let count = kernels.nextCandidates(state); count > 0; count = kernels.nextCandidates(state)) {
      score({ places: places.subarray(0, count), ids: chosen.subarray(0, count) });
      scored += count;
      if (patience === Infinity) return { scored, starved: [] };
    }
    // Searching again is dear, so a query is starved only if it could not have the root of its patience.
    state.patience = Math.sqrt(patience);
    kernels.nextCandidates(state);
    const starved: number[] = [];
    for (let query = 0; query < queryCount; query++)
      if (open[query] && state.scored[query] === width) starved.push(query);
    return { scored, starved };
  }

  function best(scorer: Scorer, pairs: Pairs, wanted: number, patience = Infinity): Ranked {
    const { width, ids, queries: vectors } = pairs;
    const queries = vectors.rows;
    const k = Math.min(wanted, width);
    const nearestIds = new BigInt64Array(queries * k);
    const nearest = new Float64Array(queries * k);
    if (nearest.length === 0)
      return { queries, k, ids: nearestIds, distances: nearest, vectors, scored: 0, starved: [] };
    const distances = memory.distances(ids.length).fill(Infinity, 0, ids.length);
    const depth = Math.max(k, LEAST_K);
    // The last of many neighbours comes late in any case, so that few are left after it.
    const own = 1 + (patience - 1) * Math.cbrt(LEAST_K / depth);
    const { scored, starved } = scoreEnough(scorer, pairs, distances, depth, own);
    kernels.chooseNearest({ nearestIds, nearest, ids, distances, queryCount: queries, width, k });
    return { queries, k, ids: nearestIds, distances: nearest, vectors, scored, starved };
  }

  function rescorerOf(originals: Originals): Rescorer {
    const rescorer = rescorers.get(originals) ?? {
      audit: originals.vouched ? undefined : createAudit(kernels, model, originals),
      score: originalsScorer(kernels, originals, model.settings.metric),
    };
    rescorers.set(originals, rescorer);
    return rescorer;
  }

  return {
    rank(pairs, { k, originals, rescore = Infinity, patience }) {
      if (!originals) return best(byDecoder(), pairs, k, patience);
      const { audit, score } = rescorerOf(originals);
      audit?.inspect(pairs);
      if (rescore >= pairs.width) return best(score, pairs, k, patience);
      const { ids } = best(byDecoder(), pairs, rescore);
      return best(score, { ...pairs, width: rescore, ids }, k);
    },
  };
}
