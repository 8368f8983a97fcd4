import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { STORES } from "../../dist/lib/core/collection/storage.js";
import { exactNeighbours, openCollection, setThreads } from "../../dist/lib/lib/api/index.js";
import { quantile, sh } from "../harness.js";
import { idsOf, inTurns, keptStore, readMatrix, secondsOf, vectorsOf } from "../kept-stores.js";
import { duration, figure, points, table } from "../markdown.js";
import { K, tenRecall } from "../sweep.js";

const QUERIES = 2000;
const TURNS_A_RUN = 3;

async function measureSet(bench, name, set, metric) {
  const fill = (store) => (into) => bench.run(sh`unq-add ${into} ${set.base} --metric ${metric} --store ${store}`);
  const folders = [];
  for (const store of STORES) folders.push(await keptStore(set, store, fill(store)));
  const matrix = await readMatrix(set.query, QUERIES);
  const queries = vectorsOf(matrix);
  const { ids } = await exactNeighbours(matrix, await readMatrix(set.base), { k: K, metric });
  const recallOf = (all) => tenRecall({ k: K, ids: Int32Array.from(ids, Number) }, all.flatMap(idsOf));
  setThreads(1);
  const collections = await Promise.all(folders.map((folder) => openCollection(folder)));
  const batches = await inTurns(
    TURNS_A_RUN * bench.runs,
    collections.map((collection) => () => collection.search(matrix)),
  );
  const lone = await inTurns(
    queries.length,
    collections.map((collection) => (round) => collection.search(queries[round])),
  );
  setThreads(bench.threads);
  const figures = [];
  for (const [at, collection] of collections.entries()) {
    const { store, count, dim, recall: says } = await collection.info();
    const bytes = readdirSync(folders[at]).reduce((sum, file) => sum + statSync(join(folders[at], file)).size, 0);
    figures.push({
      name,
      store,
      share: bytes / (4 * count * dim),
      says,
      found: recallOf(batches[at][0].value),
      exact: recallOf(await collection.search(matrix, { exact: true })),
      lone: quantile(secondsOf(lone[at]), 0.5),
      batch: Math.min(...secondsOf(batches[at])) / queries.length,
    });
    await collection.close();
  }
  return figures;
}

export const measure = async (bench) => [
  ...(await measureSet(bench, "Sentences384", bench.sentences, "cosine")),
  ...(await measureSet(bench, "Images1280", bench.images, "l2")),
];

export function report(figures) {
  const rows = figures.map(({ name, store, share, says, found, exact, lone, batch }) => [
    `${name}, ${store}`,
    figure(share),
    `${points(found)} (${points(says)})`,
    points(exact),
    duration(lone),
    duration(batch),
  ]);
  return `## Smaller collections

The size is the whole folder's, as a share of the floats'. Recall is against the vectors that went in, with what \`unq-info\` says in brackets. Times are for a query, on one thread.

${table(["collection", "size", "10-recall@10", "with `exact`", "alone", "in a batch"], rows)}`;
}
