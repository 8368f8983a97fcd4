// The second stage of a search, which Faiss calls refinement: candidates are ranked again.
import { type Batches, sliceRows, within } from "../matrix.ts";
import { type Answers, type Candidates, fingerprintRows, type Pairs } from "../types/results.ts";
import { checkLength } from "./audit.ts";
import { type Wait, withPauses } from "./pauses.ts";
import type { Ranked, Ranking } from "./ranker.ts";
import type { Searcher } from "./searcher.ts";

export interface Gathering extends Ranking {
  /** Bytes for the candidates that are gathered. */
  readonly memory?: number;
  /** The queries in all, if that is known, so that a few do not set much memory aside. */
  readonly mostQueries?: number;
}

/** Ranks shortlists of one width. Where it pays, it first gathers many, so that what queries share is worked out once. */
export interface Gatherer {
  /** The candidates that wait for `flush`, but for the first query's. */
  waiting(): number;
  /** Each gives the answers that are ready, in order. Their `vectors` are valid until the next call. */
  add(pairs: Pairs): Iterable<Ranked>;
  flush(): Iterable<Ranked>;
}

/** Waiting for more candidates is worth about the time it takes to rerank those at hand. */
const MILLISECONDS_A_CANDIDATE = 0.004;

export function createGatherer(searcher: Searcher, options: Gathering): Gatherer {
  const { k, originals, rescore = Infinity, memory = 2 ** 28, mostQueries = Infinity } = options;
  const { dim, bytes } = searcher.codec.model.settings;
  /** Its memory is allocated once, and only touched as it fills. */
  let block: Pairs | undefined;
  let held = 0;

  /** Finding what queries share costs more than a quick decoder, or than reading a row in place. */
  const gathers = (width: number): boolean =>
    mostQueries > 1 &&
    (((!originals || rescore < width) && !searcher.codec.decodesQuickly) || (!!originals && !originals.inPlace));

  function emptyBlock(width: number): Pairs {
    const fitting = Math.ceil(memory / (width * (36 + 2 * Math.max(bytes, 8)) + 16 * Math.min(k, width) + 12 * dim));
    const rows = Math.min(fitting, mostQueries);
    const queries = within(undefined, rows, dim);
    const codes = new Uint8Array(rows * width * bytes);
    return { queries, width, ids: new BigInt64Array(rows * width), codesAt: () => codes };
  }

  function* flush(): Generator<Ranked> {
    if (!block || held === 0) return;
    const { queries, width, ids } = block;
    const pairs = { ...block, queries: sliceRows(queries, 0, held), ids: ids.subarray(0, held * width) };
    held = 0;
    yield searcher.rank(pairs, options);
  }

  function* gather({ queries, width, ids, codesAt }: Pairs): Generator<Ranked> {
    const codes = codesAt();
    block ??= emptyBlock(width);
    for (let start = 0; start < queries.rows; ) {
      const end = Math.min(queries.rows, start + block.queries.rows - held);
      block.ids.set(ids.subarray(start * width, end * width), held * width);
      block.codesAt().set(codes.subarray(start * width * bytes, end * width * bytes), held * width * bytes);
      block.queries.data.set(sliceRows(queries, start, end).data, held * dim);
      held += end - start;
      start = end;
      if (held === block.queries.rows) yield* flush();
    }
  }

  return {
    waiting: () => (block && held ? (held - 1) * block.width : Infinity),
    add: (pairs) => (gathers(pairs.width) && pairs.queries.rows ? gather(pairs) : [searcher.rank(pairs, options)]),
    flush,
  };
}

/** Each query's `k` nearest candidates, or all of them if they are fewer. */
export async function* rerank(
  searcher: Searcher,
  candidates: Batches<Candidates>,
  options: Gathering & { readonly wait?: Wait },
): AsyncGenerator<Answers> {
  let gatherer: Gatherer | undefined;
  let origin!: Answers["origin"];
  function* answers(all: Iterable<Ranked>): Generator<Answers> {
    for (const { queries, k, ids, distances, vectors } of all)
      yield { queries, k, ids, distances, origin, fingerprints: fingerprintRows(vectors, searcher.codec.kernels) };
  }
  // A lone query is a live one, and waits for nothing.
  const worthWaiting = (): number => (gatherer?.waiting() ?? Infinity) * MILLISECONDS_A_CANDIDATE;
  for await (const batch of withPauses(candidates, worthWaiting, options.wait)) {
    if (!batch) {
      yield* answers(gatherer?.flush() ?? []);
      continue;
    }
    const { patience, ...own } = batch.origin;
    // Neighbours can be no more than the candidates, however many were asked for.
    origin = { ...own, wanted: Math.min(options.k, options.rescore ?? Infinity, own.wanted) };
    // The highest ids of an edited index may be gone, so there the candidates must tell.
    if (options.originals && origin.count === undefined)
      checkLength(options.originals, origin.ranges.at(-1)?.[1] ?? 0n);
    gatherer ??= createGatherer(searcher, { ...options, patience });
    const { vectors: queries, k: width, ids, codes } = batch;
    yield* answers(gatherer.add({ queries, width, ids, codesAt: () => codes.data }));
  }
}
