// The second stage of a search: candidates are decoded, and ranked by their distance d1 to the query.
import type { Kernels } from "../kernels/index.ts";
import { type Batches, METRICS, sliceRows } from "../matrix.ts";
import { createDecoder } from "../model/codec.ts";
import { type Answers, type Candidates, fingerprintRows, sliceResults } from "../types/results.ts";
import { type Wait, withPauses } from "./pauses.ts";

export interface RerankOptions {
  readonly k: number;
  /** Bytes for the candidates that are gathered, so that those with equal codes are decoded once. */
  readonly memory?: number;
  readonly wait?: Wait;
}

/** Decoded vectors are measured while they are still in the cache. */
const FLOATS_A_DECODING = 1 << 19;
/** Waiting for more candidates is worth about the time it takes to rerank those at hand. */
const MILLISECONDS_A_CANDIDATE = 0.001;

/** Gathers candidates like `first`. Its memory is allocated once, and only touched as it fills. */
function createBlock(kernels: Kernels, first: Candidates, { k: wanted, memory = 2 ** 28 }: RerankOptions) {
  const { k: width, decoder } = first;
  const { dim, bytes, metric } = decoder.settings;
  const decode = createDecoder(kernels, decoder);
  const k = Math.min(wanted, width);
  // Neighbours can be no more than the candidates, however many were asked for.
  const origin = { ...first.origin, wanted: Math.min(wanted, first.origin.wanted) };
  const capacity = Math.ceil(memory / (width * (24 + 2 * bytes) + 16 * k + 4 * dim));
  const size = capacity * width;
  const [ids, distances] = [new BigInt64Array(size), new Float64Array(size)];
  const [codes, distinct] = [new Uint8Array(size * bytes), new Uint8Array(size * bytes)];
  const [order, starts] = [new Int32Array(size), new Int32Array(size + 1)];
  const vectors = new Float32Array(capacity * dim);
  const step = Math.max(512, Math.floor(FLOATS_A_DECODING / dim));
  const decoded = new Float32Array(step * dim);
  let queries = 0;

  function add(batch: Candidates): void {
    ids.set(batch.ids, queries * width);
    codes.set(batch.codes.data, queries * width * bytes);
    vectors.set(batch.vectors.data, queries * dim);
    queries += batch.queries;
  }

  function flush(): Answers {
    const groups = kernels.groupCodes({ order, starts, distinct, codes, rows: queries * width, bytes });
    for (let start = 0; start < groups; start += step) {
      const { data, rows } = decode(
        sliceRows({ data: distinct, rows: groups, dim: bytes }, start, start + step),
        decoded,
      );
      const [some, rule] = [starts.subarray(start), METRICS.indexOf(metric)];
      kernels.groupDistances({
        distances,
        queries: vectors,
        vectors: data,
        order,
        starts: some,
        groups: rows,
        queryCount: queries,
        k: width,
        dim,
        metric: rule,
      });
    }
    const answers = {
      origin,
      queries,
      k,
      ids: new BigInt64Array(queries * k),
      distances: new Float64Array(queries * k),
      fingerprints: fingerprintRows({ data: vectors, rows: queries, dim }),
    };
    kernels.chooseNearest({
      nearestIds: answers.ids,
      nearest: answers.distances,
      ids,
      distances,
      queryCount: queries,
      width,
      k,
    });
    queries = 0;
    return answers;
  }

  return { add, flush, held: () => queries, room: () => capacity - queries, width };
}

/** Each query's `k` nearest candidates by d1, or all of them if they are fewer. */
export async function* rerank(
  kernels: Kernels,
  candidates: Batches<Candidates>,
  options: RerankOptions,
): AsyncGenerator<Answers> {
  let block: ReturnType<typeof createBlock> | undefined;
  const patience = () => (block?.held() ? block.held() * block.width * MILLISECONDS_A_CANDIDATE : Infinity);
  for await (const batch of withPauses(candidates, patience, options.wait)) {
    if (!batch) {
      if (block?.held()) yield block.flush();
      continue;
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
