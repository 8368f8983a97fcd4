// Puts candidates in order, by the decoder's distance d1 or by their true one.
import { reusable } from "../bytes.ts";
import { lazy } from "../lazy.ts";
import type { Neighbours } from "../matrix.ts";
import type { Codec } from "../model/codec.ts";
import type { Originals } from "../types/originals.ts";
import type { Pairs } from "../types/results.ts";
import { type Audit, createAudit } from "./audit.ts";
import { decoderScorer, originalsScorer, type Scorer } from "./scorers.ts";

export interface Ranking {
  /** The neighbours that each query keeps. */
  readonly k: number;
  /** With these, the final distances are exact. */
  readonly originals?: Originals;
  /** Only this many of a query's candidates, the best by the decoder, are fetched from the originals. */
  readonly rescore?: number;
}

/** Ranks any number of blocks of candidates. */
export interface Ranker {
  /** Each query's nearest candidates, or all of them if they are fewer than k. */
  rank(pairs: Pairs, ranking: Ranking): Neighbours;
  /** Whether the next `rank` would need the candidates' codes. */
  readsCodes(width: number, ranking: Ranking): boolean;
}

interface Rescorer {
  readonly audit?: Audit;
  readonly score: Scorer;
}

export function createRanker(codec: Codec): Ranker {
  const { kernels, model } = codec;
  const memory = reusable(Float64Array);
  const byDecoder = lazy(() => decoderScorer(codec));
  const rescorers = new WeakMap<Originals, Rescorer>();

  function best(score: Scorer, pairs: Pairs, wanted: number): Neighbours {
    const { width, ids } = pairs;
    const queries = pairs.queries.rows;
    const k = Math.min(wanted, width);
    const nearest = { queries, k, ids: new BigInt64Array(queries * k), distances: new Float64Array(queries * k) };
    if (nearest.ids.length === 0) return nearest;
    const distances = memory(queries * width);
    score(distances, pairs);
    kernels.chooseNearest({
      nearestIds: nearest.ids,
      nearest: nearest.distances,
      ids,
      distances,
      queryCount: queries,
      width,
      k,
    });
    return nearest;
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
    rank(pairs, { k, originals, rescore = Infinity }) {
      if (!originals) return best(byDecoder(), pairs, k);
      const { audit, score } = rescorerOf(originals);
      audit?.inspect(pairs);
      if (rescore >= pairs.width) return best(score, pairs, k);
      const { ids } = best(byDecoder(), pairs, rescore);
      return best(score, { ...pairs, width: rescore, ids }, k);
    },
    readsCodes: (width, { originals, rescore = Infinity }) =>
      !originals || rescore < width || !!rescorerOf(originals).audit?.isDue(),
  };
}
