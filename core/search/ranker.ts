// Puts candidates in order, by the decoder's distance d1 or by their true one.
import { reusable } from "../bytes.ts";
import { lazy } from "../lazy.ts";
import type { Neighbours } from "../matrix.ts";
import type { Codec } from "../model/codec.ts";
import type { Originals } from "../types/originals.ts";
import { checkContents, checkDimension } from "./match.ts";
import { decoderScorer, originalsScorer, type Pairs, type Scorer } from "./scorers.ts";

export interface Ranking {
  readonly k: number;
  /** With these, the final distances are exact. */
  readonly originals?: Originals;
  /** Only this many of a query's candidates, the best by the decoder, are fetched from the originals. */
  readonly rescore?: number;
}

/** Ranks any number of blocks of candidates. */
export function createRanker(codec: Codec) {
  const { kernels, model } = codec;
  const memory = reusable(Float64Array);
  const byDecoder = lazy(() => decoderScorer(codec));
  /** The last originals that were seen to match the codes. */
  let matched: { readonly originals: Originals; readonly score: Scorer } | undefined;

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

  function byOriginals(originals: Originals, pairs: Pairs): Scorer {
    if (matched?.originals === originals) return matched.score;
    checkDimension(originals, model);
    const score = originalsScorer(kernels, originals, model.settings.metric);
    if (originals.vouched || checkContents(kernels, originals, model, pairs)) matched = { originals, score };
    return score;
  }

  return {
    rank(pairs: Pairs, { k, originals, rescore = Infinity }: Ranking): Neighbours {
      if (!originals) return best(byDecoder(), pairs, k);
      const exact = byOriginals(originals, pairs);
      if (rescore >= pairs.width) return best(exact, pairs, k);
      return best(exact, { ...pairs, width: rescore, ids: best(byDecoder(), pairs, rescore).ids }, k);
    },
    /** Whether `rank` would now need the candidates' codes. */
    readsCodes: (width: number, { originals, rescore = Infinity }: Ranking): boolean =>
      !originals || rescore < width || !(originals.vouched || matched?.originals === originals),
  };
}
