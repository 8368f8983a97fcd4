// Trial queries, made from an index's own rows. A row is an ordinary query once it and its copies are hidden. Once its
// nearest neighbours are too, it is like one from a new document. A blend of rows lies near none at all.
import { type Matrix, sliceRows } from "../matrix.ts";
import type { Codec } from "../model/codec.ts";
import { withLength } from "../model/space.ts";
import { createRandom, permutation } from "../random.ts";
import { readList } from "../segments/masked.ts";
import type { Located } from "../segments/pick.ts";
import { concatEntries, type Entries, sliceEntries, takeEntries } from "../types/codes.ts";
import { liveIn } from "./lists.ts";
import { fixedPlan } from "./plan.ts";
import type { Searchable } from "./search.ts";

/** Some of an index's rows. */
export interface Drawn {
  readonly ids: BigInt64Array;
  readonly vectors: Matrix;
}

/** So many rows are looked at for copies, which lie within this share of the way to the last of them. */
const LOOKED_AT = 128;
const COPY_SHARE = 0.03;
const COPY_PROBES = 8;
const MOST_HIDDEN = 0.25;
const BLENDED = 6;

/** By d2, from this many lists. */
export function nearestCodes(
  { searcher, prober, parts }: Searchable,
  queries: Matrix,
  probes: number,
  width: number,
): Located {
  return prober.scan(parts, searcher.prepare(queries), fixedPlan(probes, width, true), Math.min(width, liveIn(parts)));
}

/** About `count` reconstructions, spread evenly over the rows and then shuffled. */
export function drawReconstructions({ searcher: { codec }, parts }: Searchable, count: number): Drawn {
  const random = createRandom(0);
  const step = parts.reduce((sum, { segment }) => sum + segment.count, 0) / count;
  const picked: Entries[] = [];
  let next = step / 2;
  for (const part of parts) {
    const { listOffsets, sublistRows } = part.segment.directory;
    for (let list = 0; list + 1 < listOffsets.length; list++) {
      next -= sublistRows.subarray(listOffsets[list], listOffsets[list + 1]).reduce((sum, rows) => sum + rows, 0);
      if (next >= 0) continue;
      const [entries] = readList(codec, part, list);
      const order = permutation(entries.ids.length, random);
      const wanted = Math.ceil(-next / step);
      picked.push(takeEntries(entries, order.subarray(0, wanted)));
      next += wanted * step;
    }
  }
  const all = concatEntries(picked);
  const { ids, codes } = sliceEntries(takeEntries(all, permutation(all.ids.length, random)), 0, count);
  return { ids, vectors: codec.decode(codes) };
}

/** As many of the rows as can be hidden with their copies and this many `neighbours`, and the ids of all those. */
export function withCopies(
  index: Searchable,
  { ids, vectors }: Drawn,
  neighbours = 0,
): { queries: Matrix; hidden: BigInt64Array } {
  const near = nearestCodes(index, vectors, COPY_PROBES, LOOKED_AT);
  const most = MOST_HIDDEN * liveIn(index.parts);
  const hidden = new Set<bigint>();
  let rows = 0;
  for (; rows < vectors.rows && hidden.size < most; rows++) {
    const own = near.ids.subarray(rows * near.k, (rows + 1) * near.k);
    const distances = near.distances.subarray(rows * near.k, (rows + 1) * near.k);
    const reach = COPY_SHARE * (distances[near.k - 1] - distances[0]);
    const self = distances[own.indexOf(ids[rows])];
    const isCopy = (rank: number): boolean => Math.abs(distances[rank] - self) <= reach;
    const others = own.filter((id, rank) => id >= 0n && !isCopy(rank)).subarray(0, neighbours);
    for (const id of [ids[rows], ...own.filter((_, rank) => isCopy(rank)), ...others]) hidden.add(id);
  }
  return { queries: sliceRows(vectors, 0, rows), hidden: BigInt64Array.from(hidden) };
}

/** Each adds and subtracts several rows in turn, which leaves the data's spread and none of its clusters. */
export function blends({ kernels, model }: Codec, given: Matrix): Matrix {
  const { metric } = model.settings;
  const { data, rows, dim } = metric === "cosine" ? withLength(kernels, given, 1) : given;
  const blended = data.map((_, at) => {
    let sum = 0;
    for (let row = 0; row < BLENDED; row++) sum += (row % 2 ? -1 : 1) * data[(at + row * row * dim) % data.length];
    // Under ip a query is only a direction.
    return sum / Math.sqrt(BLENDED) + (metric === "ip" ? 0 : model.tensors.centre.data[at % dim]);
  });
  return { data: blended, rows, dim };
}
