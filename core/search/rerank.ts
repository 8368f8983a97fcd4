// The second stage of a search: candidates are ranked again, by the decoder's distance d1 or by their true one.

import { reusable } from "../bytes.ts";
import type { Kernels } from "../kernels/index.ts";
import { type Batches, type Neighbours, within } from "../matrix.ts";
import { memoised } from "../memo.ts";
import type { Model } from "../model/model.ts";
import type { Originals } from "../types/originals.ts";
import { type Answers, type Candidates, fingerprintRows, sliceResults } from "../types/results.ts";
import { checkContents, checkShape } from "./match.ts";
import { type Wait, withPauses } from "./pauses.ts";
import { decoderScorer, originalsScorer, type Pairs, type Scorer } from "./scorers.ts";

export interface Ranking {
  readonly k: number;
  /** With these, the final distances are exact. */
  readonly originals?: Originals;
  /** Only this many of a query's candidates, the best by the decoder, are fetched from the originals. */
  readonly rescore?: number;
}

export interface RerankOptions extends Ranking {
  /** Bytes for the candidates that are gathered, so that those which queries share are worked out once. */
  readonly memory?: number;
  /** The queries in all, if that is known, so that a few do not set much memory aside. */
  readonly mostQueries?: number;
  readonly wait?: Wait;
}

/** Waiting for more candidates is worth about the time it takes to rerank those at hand. */
const MILLISECONDS_A_CANDIDATE = 0.004;

/** Ranks any number of blocks of candidates. The decoder's weights are packed on first use, once. */
function createRanker(kernels: Kernels, model: Model): (pairs: Pairs, ranking: Ranking) => Neighbours {
  const memory = reusable(Float64Array);
  const exactScorers = new WeakMap<Originals, Scorer>();
  let decoder: Scorer | undefined;

  function best(score: Scorer, pairs: Pairs, wanted: number): Neighbours {
    const {
      queries: { rows: queries },
      width,
      ids,
    } = pairs;
    const k = Math.min(wanted, width);
    const distances = memory(queries * width);
    score(distances, pairs);
    const [nearestIds, nearest] = [new BigInt64Array(queries * k), new Float64Array(queries * k)];
    kernels.chooseNearest({ nearestIds, nearest, ids, distances, queryCount: queries, width, k });
    return { queries, k, ids: nearestIds, distances: nearest };
  }

  function byDecoder(pairs: Pairs, wanted: number): Neighbours {
    decoder ??= decoderScorer(kernels, model);
    return best(decoder, pairs, wanted);
  }

  return (pairs, { k, originals, rescore = Infinity }) => {
    if (!originals) return byDecoder(pairs, k);
    const exact = exactScorers.get(originals) ?? originalsScorer(kernels, originals, model.settings.metric);
    exactScorers.set(originals, exact);
    if (rescore >= pairs.width) return best(exact, pairs, k);
    return best(exact, { ...pairs, width: rescore, ids: byDecoder(pairs, rescore).ids }, k);
  };
}

const rankerOf = memoised(createRanker);
/** Whether these originals have been seen to match this model's codes. */
const verdictOf = memoised((_: Originals, __: Model) => ({ checked: false }));

/** Gathers candidates like `first`. Its memory is allocated once, and only touched as it fills. */
function createBlock(
  kernels: Kernels,
  first: Candidates,
  { memory = 2 ** 28, mostQueries = Infinity, ...ranking }: RerankOptions,
) {
  const { k: width, decoder } = first;
  const { dim, bytes } = decoder.settings;
  const rank = rankerOf(kernels, decoder);
  // Neighbours can be no more than the candidates, however many were asked for.
  const wanted = Math.min(ranking.k, ranking.rescore ?? Infinity, first.origin.wanted);
  const fitting = Math.ceil(memory / (width * (24 + 2 * Math.max(bytes, 8)) + 16 * Math.min(wanted, width) + 12 * dim));
  const capacity = Math.max(1, Math.min(fitting, mostQueries));
  const ids = new BigInt64Array(capacity * width);
  const codes = new Uint8Array(capacity * width * bytes);
  const vectors = new Float32Array(capacity * dim);
  let held = 0;

  function add(batch: Candidates): void {
    ids.set(batch.ids, held * width);
    codes.set(batch.codes.data, held * width * bytes);
    vectors.set(batch.vectors.data, held * dim);
    held += batch.queries;
  }

  function flush(): Answers {
    const queries = within(vectors, held, dim);
    held = 0;
    return {
      ...rank({ queries, width, ids, codes }, ranking),
      origin: { ...first.origin, wanted },
      fingerprints: fingerprintRows(queries),
    };
  }

  return { add, flush, held: () => held, room: () => capacity - held, width };
}

/** Each query's `k` nearest candidates, or all of them if they are fewer. */
export async function* rerank(
  kernels: Kernels,
  candidates: Batches<Candidates>,
  options: RerankOptions,
): AsyncGenerator<Answers> {
  let block: ReturnType<typeof createBlock> | undefined;
  const { originals } = options;
  // A lone query is a live one, and waits for nothing.
  const patience = () => (block?.held() ? (block.held() - 1) * block.width * MILLISECONDS_A_CANDIDATE : Infinity);
  for await (const batch of withPauses(candidates, patience, options.wait)) {
    if (!batch) {
      if (block?.held()) yield block.flush();
      continue;
    }
    if (originals) checkShape(originals, batch);
    if (originals && batch.ids.length && !verdictOf(originals, batch.decoder).checked) {
      checkContents(kernels, originals, batch);
      verdictOf(originals, batch.decoder).checked = true;
    }
    block ??= createBlock(kernels, batch, options);
    if (batch.queries === 0) yield block.flush();
    for (let start = 0; start < batch.queries; ) {
      const some = sliceResults(batch, start, start + block.room());
      block.add(some);
      start += some.queries;
      if (block.room() === 0) yield block.flush();
    }
  }
}
