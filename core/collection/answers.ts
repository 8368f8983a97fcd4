// What a collection found, in the forms that results are written from.
import { DataError } from "../errors.ts";
import type { Answer, Name } from "../formats/results.ts";
import { quote } from "../formats/vectors/block.ts";
import { ID_LIMIT } from "../ids.ts";
import type { Metric, Neighbours } from "../matrix.ts";
import { noNeighbours } from "./exact.ts";
import { ENTRY_BREAK, type Found } from "./rows.ts";

/** `queries` names them, unless they are rows. */
export function answersOf({ counts, distances, entries, selves }: Found, queries: readonly Name[] = []): Answer[] {
  const texts = entries.split(ENTRY_BREAK);
  const own = selves?.split(ENTRY_BREAK);
  let end = 0;
  return Array.from(counts, (count, query) => {
    const places = Array.from({ length: count }, () => end++);
    return {
      query: own ? JSON.parse(own[2 * query]) : queries[query],
      names: places.map((at) => JSON.parse(texts[2 * at])),
      scores: places.map((at) => distances[at]),
      fields: places.map((at) => texts[2 * at + 1]),
    };
  });
}

function idOfKey(key: Name): bigint {
  if (/^(0|[1-9]\d{0,18})$/.test(String(key)) && BigInt(key) < ID_LIMIT) return BigInt(key);
  throw new DataError(
    `the key ${quote(String(key))} is no number, and this format holds only those; use --to tsv or jsonl`,
  );
}

/** With the keys for ids, and `k` places for each query. */
export function neighboursOf(answers: readonly Answer[], k: number, metric: Metric): Neighbours {
  const found = noNeighbours(answers.length, k);
  answers.forEach(({ names, scores }, query) => {
    found.ids.set(names.map(idOfKey), query * k);
    found.distances.set(metric === "ip" ? scores.map((score) => 0 - score) : scores, query * k);
  });
  return found;
}
