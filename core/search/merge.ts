// Joins the results of shards into what one search over all of them gives.
import { DataError, option, phrase } from "../errors.ts";
import { describeRange, firstGap, wordsOf } from "../ids.ts";
import { MAX_K } from "../limits.ts";
import type { Batches, Codes, Neighbours } from "../matrix.ts";
import { shortHash } from "../model/model.ts";
import {
  type Answers,
  areCandidates,
  type Candidates,
  fingerprintRows,
  joinBases,
  mostPatience,
  type Origin,
  sizeOfBase,
  sliceResults,
  widthOf,
} from "../types/results.ts";

type Lists = Neighbours & { readonly codes?: Codes };

function winsTie(id: bigint, other: bigint): boolean {
  if (id === other && id >= 0n)
    throw new DataError(`id ${id} is in two shards; give each shard once, with ids of its own`);
  return other < 0n || (id >= 0n && id < other);
}

/** Each query's `wanted` nearest of two lists with no id in common. Codes, if there are any, go with their ids. */
export function mergeLists(a: Lists, b: Lists, wanted: number): Neighbours & { readonly codes: Codes } {
  const { queries } = a;
  const k = Math.min(wanted, a.k + b.k);
  const bytes = a.codes?.dim ?? 0;
  const ids = new BigInt64Array(queries * k);
  const distances = new Float64Array(queries * k);
  const words = wordsOf(ids);
  const codes = new Uint8Array(queries * k * bytes);
  const [left, right] = [a, b].map((list) => ({
    words: wordsOf(list.ids),
    distances: list.distances,
    codes: list.codes?.data ?? codes,
  }));
  for (let query = 0, at = 0; query < queries; query++) {
    let i = query * a.k;
    let j = query * b.k;
    const aEnd = i + a.k;
    const bEnd = j + b.k;
    for (; at < (query + 1) * k; at++) {
      const first =
        j === bEnd ||
        (i < aEnd &&
          (a.distances[i] === b.distances[j] ? winsTie(a.ids[i], b.ids[j]) : a.distances[i] < b.distances[j]));
      const source = first ? left : right;
      const from = first ? i : j;
      if (first) i++;
      else j++;
      distances[at] = source.distances[from];
      words[2 * at] = source.words[2 * from];
      words[2 * at + 1] = source.words[2 * from + 1];
      for (let m = 0; m < bytes; m++) codes[at * bytes + m] = source.codes[from * bytes + m];
    }
  }
  return { queries, k, ids, distances, codes: { data: codes, rows: queries * k, dim: bytes } };
}

type Results = Answers | Candidates;

export interface Shard {
  /** For messages. */
  readonly name: string;
  readonly batches: Batches<Results>;
}

export interface MergeOptions {
  /** Accept ids that are missing between the shards. */
  readonly allowGaps?: boolean;
  /** How many vectors the shards hold together: only this can show that the first or the last is missing. */
  readonly expect?: number;
}

/** What shards must agree on, as a message says it. */
const traitsOf = (batch: Results): string[] => [
  areCandidates(batch) ? "holds candidates" : "holds neighbours",
  batch.origin.model ? `comes from model ${shortHash(batch.origin.model)}` : "comes from an exact search",
  `uses the metric ${batch.origin.metric}`,
  `keeps ${batch.origin.wanted} results a query`,
];

function joinOrigins(heads: Results[], shards: readonly Shard[], { allowGaps, expect }: MergeOptions): Origin {
  const usual = traitsOf(heads[0]);
  heads.map(traitsOf).forEach((traits, shard) => {
    const odd = traits.findIndex((trait, i) => trait !== usual[i]);
    if (odd < 0) return;
    const clash = `${shards[shard].name} ${traits[odd]}, but ${shards[0].name} ${usual[odd]}`;
    throw new DataError(`${clash}; search every shard in the same way`);
  });
  const ragged = heads.some((head) => head.origin.ragged) || undefined;
  const origins = heads.map((head) => head.origin);
  const origin = { ...origins[0], count: undefined, ...joinBases(origins), ragged, patience: mostPatience(origins) };
  const gap = firstGap(origin.ranges);
  if (gap && !allowGaps) {
    throw new DataError(
      phrase`ids ${describeRange(gap)} are in no shard; add the missing shard, or pass ${option("allowGaps")}`,
    );
  }
  if (expect !== undefined && sizeOfBase(origin) !== expect) {
    throw new DataError(
      `the shards hold ${sizeOfBase(origin)} vectors, not ${expect}; look for a missing or a stray shard`,
    );
  }
  if (widthOf(origin) > MAX_K)
    throw new DataError(`the shards pass the limit of ${MAX_K} results a query; ask them for fewer`);
  return origin;
}

function checkQueries(parts: Results[], shards: readonly Shard[], done: number): void {
  const prints = parts.map((part) => (areCandidates(part) ? fingerprintRows(part.vectors) : part.fingerprints));
  prints.forEach((own, shard) => {
    const odd = own.findIndex((print, query) => print !== prints[0][query]);
    if (odd < 0) return;
    const names = `${shards[0].name} and ${shards[shard].name}`;
    throw new DataError(`query ${done + odd} differs between ${names}; give every shard the same queries`);
  });
}

/** Merges candidates with candidates, or neighbours with neighbours, as they arrive. */
export async function* merge(shards: readonly Shard[], options: MergeOptions = {}): AsyncGenerator<Results> {
  const readers = shards.map(async function* ({ batches }) {
    yield* batches;
  });
  /** What is left of each shard's current batch; undefined once the shard has ended. */
  const heads: (Results | undefined)[] = [];
  try {
    for (const reader of readers) heads.push((await reader.next()).value ?? undefined);
    let origin: Origin | undefined;
    let done = 0;
    while (heads.length && heads.every((head) => head !== undefined)) {
      origin ??= joinOrigins(heads, shards, options);
      const { wanted } = origin;
      const queries = Math.min(...heads.map((head) => head.queries));
      const parts = heads.map((head) => sliceResults(head, 0, queries));
      checkQueries(parts, shards, done);
      const { codes, ...lists } = (parts as Lists[]).reduce((a, b) => mergeLists(a, b, wanted));
      yield { ...parts[0], ...lists, ...(areCandidates(parts[0]) && { codes }), origin };
      done += queries;
      for (const [shard, head] of [...heads].entries()) {
        let rest: Results | undefined = sliceResults(head, queries, head.queries);
        while (rest?.queries === 0) rest = (await readers[shard].next()).value ?? undefined;
        (heads as (Results | undefined)[])[shard] = rest;
      }
    }
    const longer = heads.findIndex((head) => head !== undefined);
    if (longer >= 0) {
      const clash = `${shards[heads.indexOf(undefined)].name} ends after ${done} queries, but ${shards[longer].name} goes on`;
      throw new DataError(`${clash}; give every shard the same queries`);
    }
  } finally {
    for (const reader of readers) await reader.return();
  }
}
