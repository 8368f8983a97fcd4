// The second stage of a search, which Faiss calls refinement: candidates are ranked again.
import { type Batches, type Matrix, within } from "../matrix.ts";
import { hasNibbles } from "../model/codec.ts";
import { type Answers, type Candidates, fingerprintRows, type Pairs, sliceResults } from "../types/results.ts";
import { checkLength } from "./audit.ts";
import { type Wait, withPauses } from "./pauses.ts";
import type { Ranking } from "./ranker.ts";
import type { Shortlists } from "./scan.ts";
import type { Searcher } from "./searcher.ts";

export interface RerankOptions extends Ranking {
  /** Bytes for the candidates that are gathered, so that those which queries share are worked out once. */
  readonly memory?: number;
  /** The queries in all, if that is known, so that a few do not set much memory aside. */
  readonly mostQueries?: number;
  readonly wait?: Wait;
}

/** Waiting for more candidates is worth about the time it takes to rerank those at hand. */
const MILLISECONDS_A_CANDIDATE = 0.004;

export const pairsOf = (queries: Matrix, { k, ids, codes }: Shortlists): Pairs => ({
  queries,
  width: k,
  ids,
  codes: codes.data,
});

/** Finding what queries share costs more than decoding nibbles, or than reading a row in place. */
export function gainsByGathering(
  { codec }: Searcher,
  width: number,
  { originals, rescore = Infinity }: Ranking,
): boolean {
  const decodes = !originals || rescore < width;
  return (decodes && !hasNibbles(codec.model)) || (!!originals && !originals.inPlace);
}

/** Shortlists that wait to be ranked together. */
export interface Block {
  /** The candidates of each query. */
  readonly width: number;
  /** The queries that it holds. */
  held(): number;
  /** The queries that would still fit. */
  room(): number;
  /** Copies these in. */
  add(pairs: Pairs): void;
  /** Empties it. The result is valid until more is added. */
  take(): Pairs;
}

/** Gathers shortlists of this width. Its memory is allocated once, and only touched as it fills. */
export function createBlock(
  { codec }: Searcher,
  width: number,
  { k, memory = 2 ** 28, mostQueries = Infinity }: RerankOptions,
): Block {
  const { dim, bytes } = codec.model.settings;
  const fitting = Math.ceil(memory / (width * (24 + 2 * Math.max(bytes, 8)) + 16 * Math.min(k, width) + 12 * dim));
  const capacity = Math.max(1, Math.min(fitting, mostQueries));
  const ids = new BigInt64Array(capacity * width);
  const codes = new Uint8Array(capacity * width * bytes);
  const vectors = new Float32Array(capacity * dim);
  let held = 0;
  return {
    width,
    held: (): number => held,
    room: (): number => capacity - held,
    add(pairs: Pairs): void {
      ids.set(pairs.ids, held * width);
      codes.set(pairs.codes, held * width * bytes);
      vectors.set(pairs.queries.data, held * dim);
      held += pairs.queries.rows;
    },
    take(): Pairs {
      const queries = within(vectors, held, dim);
      held = 0;
      return { queries, width, ids: ids.subarray(0, queries.rows * width), codes };
    },
  };
}

/** Each query's `k` nearest candidates, or all of them if they are fewer. */
export async function* rerank(
  searcher: Searcher,
  candidates: Batches<Candidates>,
  options: RerankOptions,
): AsyncGenerator<Answers> {
  let block: Block | undefined;
  let origin!: Answers["origin"];
  const answer = (pairs: Pairs): Answers => ({
    ...searcher.rank(pairs, options),
    origin,
    fingerprints: fingerprintRows(pairs.queries, searcher.codec.kernels),
  });
  // A lone query is a live one, and waits for nothing.
  const patience = () => (block?.held() ? (block.held() - 1) * block.width * MILLISECONDS_A_CANDIDATE : Infinity);
  for await (const batch of withPauses(candidates, patience, options.wait)) {
    if (!batch) {
      if (block?.held()) yield answer(block.take());
      continue;
    }
    // Neighbours can be no more than the candidates, however many were asked for.
    origin = { ...batch.origin, wanted: Math.min(options.k, options.rescore ?? Infinity, batch.origin.wanted) };
    // The highest ids of an edited index may be gone, so there the candidates must tell.
    if (options.originals && origin.count === undefined)
      checkLength(options.originals, origin.ranges.at(-1)?.[1] ?? 0n);
    if (!gainsByGathering(searcher, batch.k, options)) {
      yield answer(pairsOf(batch.vectors, batch));
      continue;
    }
    block ??= createBlock(searcher, batch.k, options);
    if (batch.queries === 0) yield answer(block.take());
    for (let start = 0; start < batch.queries; ) {
      const some = sliceResults(batch, start, start + block.room());
      block.add(pairsOf(some.vectors, some));
      start += some.queries;
      if (block.room() === 0) yield answer(block.take());
    }
  }
}
