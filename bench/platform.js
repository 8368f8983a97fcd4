// Searches of the sentence embeddings through the library, for `make bench-windows`, which runs this on Linux and then
// under Wine. The first run leaves its speeds in a file, and the second prints its own beside them.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { collect, openCollection, openIndex, readVectors } from "unq";

const { SENTENCES, RECORD } = process.env;
const SECONDS = 4;
const K = 10;

const queries = await collect(readVectors(join(SENTENCES, "query.fvecs"), { limit: 2000 }));
const lone = Array.from({ length: 300 }, (_, row) => queries.data.slice(row * queries.dim, (row + 1) * queries.dim));
const vectors = join(SENTENCES, "base.fvecs");
const index = await openIndex(join(SENTENCES, "fast-48.index"));
const rows = await openCollection(join(SENTENCES, "collection"));

async function oneByOne(search) {
  for (const query of lone) await search(query);
}

/** Queries a second, in the fastest run. */
async function speedOf(count, run) {
  let least = Infinity;
  for (const end = performance.now() + 1000 * SECONDS; performance.now() < end; ) {
    const start = performance.now();
    await run();
    least = Math.min(least, performance.now() - start);
  }
  return Math.round((1000 * count) / least);
}

const speeds = {
  "index, a batch": await speedOf(queries.rows, () => index.search(queries, { k: K })),
  "index and originals, a batch": await speedOf(queries.rows, () => index.search(queries, { k: K, vectors })),
  "index and originals, one by one": await speedOf(lone.length, () =>
    oneByOne((query) => index.search(query, { k: K, vectors })),
  ),
  "collection, a batch": await speedOf(queries.rows, () => rows.search(queries, { k: K })),
  "collection, one by one": await speedOf(lone.length, () => oneByOne((query) => rows.search(query, { k: K }))),
};
await Promise.all([index.close(), rows.close()]);

if (existsSync(RECORD)) {
  for (const [name, first] of Object.entries(JSON.parse(readFileSync(RECORD, "utf8"))))
    console.log(`${name}: ${speeds[name]} queries a second, against ${first}: ${(speeds[name] / first).toFixed(2)}`);
} else writeFileSync(RECORD, JSON.stringify(speeds));
