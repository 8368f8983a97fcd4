// What a collection found, in the forms that results are written from.

import { DataError, option, phrase } from "../errors.ts";
import type { Answer, Name } from "../formats/answers.ts";
import { quote } from "../formats/vectors/block.ts";
import { ID_LIMIT, idsOfNumbers } from "../ids.ts";
import { groupIds } from "../kernels/buffers.ts";
import type { Kernels } from "../kernels/index.ts";
import type { Metric, Neighbours } from "../matrix.ts";
import { blankShortlists } from "../search/scan.ts";
import type { Hits } from "./find.ts";
import type { Entries, Found } from "./rows.ts";

/** `entriesOf` is asked for the rows in their order, in which a catalogue finds them faster. */
export function foundOf(
  kernels: Kernels,
  all: readonly Hits[],
  entriesOf: (rows: readonly number[]) => Entries,
): Found {
  const counts = new Int32Array(all.length).map((_, query) => all[query].rows.length);
  const total = counts.reduce((sum, count) => sum + count, 0);
  const rows = new Int32Array(total);
  const distances = new Float64Array(total);
  for (let query = 0, at = 0; query < all.length; at += counts[query++]) {
    rows.set(all[query].rows, at);
    distances.set(all[query].distances, at);
  }
  const { order } = groupIds(kernels, idsOfNumbers(rows));
  const places = new Int32Array(total);
  const sorted: number[] = [];
  for (const at of order) {
    if (rows[at] !== sorted[sorted.length - 1]) sorted.push(rows[at]);
    places[at] = sorted.length - 1;
  }
  const { keys, fields } = entriesOf(sorted);
  const scores = all[0]?.scores && Float64Array.from(all.flatMap((hits) => hits.scores ?? []));
  const cursors = scores && all.flatMap(({ cursor }) => cursor ?? []);
  return { counts, distances, scores, cursors, places, keys, fields };
}

/** `queries` are their names. */
export function answersOf(found: Found, queries: readonly Name[], isFused = false): Answer[] {
  const { counts, distances, scores = distances, places, keys, fields } = found;
  let end = 0;
  return Array.from(counts, (count, query) => {
    const start = end;
    end += count;
    const own = places.subarray(start, end);
    return {
      query: queries[query],
      names: Array.from(own, (place) => keys[place]),
      scores: Array.from(scores.subarray(start, end)),
      distances: isFused ? Array.from(distances.subarray(start, end)) : undefined,
      fields: Array.from(own, (place) => fields[place]),
    };
  });
}

function idOfKey(key: Name): bigint {
  if (/^(0|[1-9]\d{0,18})$/.test(String(key)) && BigInt(key) < ID_LIMIT) return BigInt(key);
  throw new DataError(
    phrase`the key ${quote(String(key))} is no number, and this format holds only those; use ${option("to", "tsv")} or jsonl`,
  );
}

/** With the keys for ids, and `k` places for each query. */
export function neighboursOf(answers: readonly Answer[], k: number, metric: Metric): Neighbours {
  const { codes: _, ...found } = blankShortlists(answers.length, k, 0);
  answers.forEach(({ names, scores }, query) => {
    found.ids.set(names.map(idOfKey), query * k);
    found.distances.set(metric === "ip" ? scores.map((score) => 0 - score) : scores, query * k);
  });
  return found;
}
