// Measures what each recall takes, with some of the collection's own rows as the queries. A true neighbour is found if
// its list is probed and its code is among the candidates. So its two ranks tell its fate under every setting at once.
import { numberAt, wordsOf } from "../ids.ts";
import { assignLists } from "../indexing/assign.ts";
import { type Matrix, sliceRows, takeRows } from "../matrix.ts";
import { createListRanker } from "../search/probes.ts";
import type { Setting } from "../types/tuning.ts";
import { type Contents, type Lists, type Progress, type Rows, shapeOf } from "./contents.ts";
import { type Curve, FAR, NEAR, type Shape, workOf } from "./curve.ts";
import { noNeighbours, offerRows } from "./exact.ts";
import { drawRows } from "./samples.ts";
import type { View } from "./view.ts";

const GOALS = [0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995];
const QUERIES = 1000;
const LEAST_QUERIES = 200;
const QUERIES_AT_ONCE = 250;
const MOST_CANDIDATES = 4096;
/** Each value that is tried for a knob is this many times the one before. */
const RATIO = 1.1;

/** From 0. A neighbour whose code is not among the most candidates has no ranks. */
interface Ranks {
  /** Among the query's true neighbours. */
  readonly exact: number;
  readonly list: number;
  readonly code: number;
}

/** For queries that are these rows. */
function ranksOf(contents: Contents, lists: Lists, view: View, queries: Matrix, selves: Rows): Ranks[] {
  const { searcher, prober, clustering } = lists;
  const { codec } = searcher;
  const probes = clustering.centroids.rows;
  const truth = offerRows(contents, queries, view.rows(), noNeighbours(queries.rows, Math.min(FAR + 1, view.count())));
  const found = searcher.shortlist(queries, [prober(view.parts(), { probes })], MOST_CANDIDATES);
  const rankLists = createListRanker(codec, clustering.centroids);
  const orders = rankLists(codec.place(queries), probes).data;
  const [trueWords, foundWords] = [truth.ids, found.ids].map(wordsOf);
  const listRanks = new Int32Array(probes);
  return [...selves].flatMap((self, query) => {
    const rowsIn = (words: Int32Array, k: number) =>
      Array.from({ length: k }, (_, at) => numberAt(words, query * k + at));
    const neighbours = rowsIn(trueWords, truth.k).filter((row) => row !== self);
    const exactRanks = new Map(neighbours.map((row, rank) => [row, rank]));
    const candidates = rowsIn(foundWords, found.k);
    const places = [...candidates.keys()].filter((place) => exactRanks.has(candidates[place]));
    const assignments = assignLists(codec, clustering, takeRows(sliceRows(found.codes, query * found.k), places));
    for (let rank = 0; rank < probes; rank++) listRanks[orders[query * probes + rank]] = rank;
    const own = candidates.indexOf(self);
    return places.map((place, at) => ({
      exact: exactRanks.get(candidates[place]) as number,
      list: listRanks[assignments[at]],
      code: own >= 0 && own < place ? place - 1 : place,
    }));
  });
}

function ladder(first: number, last: number): number[] {
  const rungs = [Math.min(first, last)];
  for (let rung = rungs[0]; rung < last; rungs.push(rung)) rung = Math.min(last, Math.ceil(RATIO * rung));
  return rungs;
}

/** Every setting with its k-recall@k, the least work first. */
function trialsAt(
  k: number,
  ranks: readonly Ranks[],
  pairs: number,
  shape: Shape,
): { setting: Setting; recall: number }[] {
  const waiting = ranks.filter(({ exact }) => exact < k).sort((a, b) => b.list - a.list);
  const depths = ladder(k, MOST_CANDIDATES);
  /** Of the neighbours in the lists so far, how many have each rank by their code. */
  const reached = new Int32Array(MOST_CANDIDATES);
  const trials = ladder(1, shape.lists).flatMap((probes) => {
    while (waiting.length && waiting[waiting.length - 1].list < probes) reached[(waiting.pop() as Ranks).code]++;
    let found = 0;
    return depths.map((candidates, rung) => {
      for (let code = depths[rung - 1] ?? 0; code < candidates; code++) found += reached[code];
      return { setting: { probes, candidates }, recall: found / pairs };
    });
  });
  return trials.sort((a, b) => workOf(a.setting, shape) - workOf(b.setting, shape));
}

/** All the view's rows must be in the lists. `recall` is measured beside the usual goals. */
export function* measureCurve(
  contents: Contents,
  lists: Lists,
  view: View,
  recall: number,
): Generator<Progress, Curve> {
  const { rows, vectors } = drawRows(contents, view.rows(), "trial", QUERIES, LEAST_QUERIES);
  let ranks: Ranks[] = [];
  for (let start = 0; start < rows.length; start += QUERIES_AT_ONCE) {
    yield { phase: "measuring", done: start / rows.length };
    const end = start + QUERIES_AT_ONCE;
    ranks = ranks.concat(ranksOf(contents, lists, view, sliceRows(vectors, start, end), rows.subarray(start, end)));
  }
  const [near, far] = [NEAR, FAR].map((k) =>
    trialsAt(k, ranks, rows.length * Math.min(k, view.count() - 1), shapeOf(lists)),
  );
  const goals = [...new Set([...GOALS, recall])].filter((goal) => goal < 1).sort((a, b) => a - b);
  return goals.flatMap((goal) => {
    const [first, second] = [near, far].map((trials) => trials.find((trial) => trial.recall >= goal));
    return first ? [{ goal, recall: first.recall, near: first.setting, far: second?.setting }] : [];
  });
}
