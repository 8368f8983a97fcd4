import { rmSync } from "node:fs";
import { sliceRows, splitRows, takeColumns } from "../../dist/lib/core/matrix.js";
import { openCollection, setThreads } from "../../dist/lib/lib/api/index.js";
import { quantile, sh } from "../harness.js";
import { COPIES, fillLarge, idsOf, inTurns, readMatrix, secondsOf, shareFound } from "../kept-stores.js";
import { duration, points, table, whole } from "../markdown.js";

const SIZES = [3, 1000, 4500, 5200, 9000, 22_000, 23_500, 50_000, 61_000, 130_000, 138_000, 220_000];
const QUERIES = 2000;
const TIMED_SIZES = [22_000, 220_000];
const [UPSERTS, STARTS] = [300, 9];
const [WITHIN, PAIR_ROWS] = [0.2, 50_000];

/** `side` follows the vectors, as a topic would: it is 1 for those that lie furthest along the first axis. */
const rowsOf = (vectors, first) =>
  Array.from(splitRows(vectors, 1), ({ data }, at) => ({
    id: first + at,
    vector: data,
    fields: { lot: (first + at) % 100, side: +(data[0] > 0.05) },
  }));

async function recallOf(collection, queries, where) {
  const [truth, found] = await Promise.all([true, false].map((exact) => collection.search(queries, { where, exact })));
  return {
    rows: await collection.count({ where }),
    says: (await collection.info()).recall,
    found: shareFound(truth.map(idsOf), found.map(idsOf)),
  };
}

async function pairsFound(collection) {
  const [truth, found] = await Promise.all([true, false].map((exact) => collection.pairs({ within: WITHIN, exact })));
  return { pairs: truth.length, found: found.length / truth.length };
}

/** Each upsert stores a row again as it was. */
async function timeFixedCosts(bench, folders, base) {
  const collections = await Promise.all(folders.map((folder) => openCollection(folder)));
  const rows = rowsOf(sliceRows(base, 0, UPSERTS), 0);
  const upserts = await inTurns(
    UPSERTS,
    collections.map((collection) => (round) => collection.upsert(rows[round])),
  );
  const counts = await Promise.all(collections.map((collection) => collection.count()));
  for (const collection of collections) await collection.close();
  const starts = await inTurns(
    STARTS,
    folders.map((folder) => () => bench.run(sh`unq-search ${folder} ${bench.sentences.query} --limit 1`)),
  );
  for (const folder of folders) rmSync(folder, { recursive: true });
  return counts.map((count, place) => ({
    rows: count,
    upsert: [0.5, 0.99].map((share) => quantile(secondsOf(upserts[place]), share)),
    cold: quantile(secondsOf(starts[place]), 0.5),
  }));
}

export async function measure(bench) {
  setThreads(bench.threads);
  const [base, queries] = [await readMatrix(bench.sentences.base), await readMatrix(bench.sentences.query, QUERIES)];
  const folder = bench.scratch("growing");
  const collection = await openCollection(folder, { metric: "cosine" });
  const figures = { sizes: [], cases: {} };
  const copies = [];
  for (const [step, size] of SIZES.entries()) {
    const held = SIZES[step - 1] ?? 0;
    await collection.upsert(rowsOf(sliceRows(base, held, size), held));
    await collection.settle();
    figures.sizes.push(await recallOf(collection, queries));
    if (TIMED_SIZES.includes(size)) {
      copies.push(bench.scratch(`copy-${size}`));
      bench.run(sh`cp -r ${folder} ${copies.at(-1)} && sync`);
    }
    if (size === PAIR_ROWS) figures.near = await pairsFound(collection);
  }
  const filters = {
    "a filter that passes 50%": { lot: { $lt: 50 } },
    "a filter that passes 10%": { lot: { $lt: 10 } },
    "a filter that passes 1%": { lot: 0 },
    "a filter that passes 5 rows": { id: { $in: [1, 20, 300, 4000, 50_000] } },
    "a filter that follows the vectors": { side: 1 },
  };
  for (const [name, where] of Object.entries(filters)) figures.cases[name] = await recallOf(collection, queries, where);

  const pictures = async (path, limit) => takeColumns(await readMatrix(path, limit), [...Array(base.dim).keys()]);
  await collection.upsert(rowsOf(await pictures(bench.images.base, base.rows / 2), 0));
  await collection.settle();
  figures.cases["half replaced by pictures, asked for sentences"] = await recallOf(collection, queries);
  figures.cases["the same, asked for pictures"] = await recallOf(
    collection,
    await pictures(bench.images.query, QUERIES),
  );
  await collection.close();
  rmSync(folder, { recursive: true });
  const large = bench.scratch("large");
  await fillLarge(bench, large, base, rowsOf);
  return { ...figures, costs: await timeFixedCosts(bench, [...copies, large], base) };
}

export const report = ({ sizes, cases, near, costs }) => `## A collection as it grows

A collection with no setting but the metric takes the base of Sentences384 in uneven batches, so it aims at a 10-recall@10 of 95.
After each batch it is asked ${whole(QUERIES)} of the set's queries, which it has never seen.
Over ${sizes.length} sizes from ${sizes[0].rows} rows to ${whole(sizes.at(-1).rows)}, they found at least ${points(Math.min(...sizes.map(({ found }) => found)))}, and
within ${points(Math.max(...sizes.map(({ says, found }) => Math.abs(says - found))))} points of what it had measured.

${table(
  ["at full size", "10-recall@10"],
  Object.entries(cases).map(([name, { found }]) => [name, points(found)]),
)}

The pictures are the first 384 values of Images1280's vectors. At ${whole(PAIR_ROWS)} rows, \`pairs\` finds ${points(near.found)}% of the ${whole(near.pairs)} pairs that lie
within a cosine distance of ${WITHIN}. The largest collection below is the base ${COPIES} times over, with noise.

${table(
  ["rows", "one durable upsert (median)", "99th percentile", "`unq-search` of one query, from a cold start"],
  costs.map(({ rows, upsert, cold }) => [whole(rows), ...upsert.map(duration), duration(cold)]),
)}`;
