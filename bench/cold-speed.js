// cold-speed.js INDEX QUERIES FIRST COUNT [VECTORS]: asks single queries, and prints what one of them costs.
// Reads are the whole disk's, so nothing else may run.
import { readFileSync, statSync } from "node:fs";
import { sliceRows, splitRows } from "../dist/lib/core/matrix.js";
import { collect, openIndex, readVectors, setThreads } from "../dist/lib/lib/api/index.js";
import { timed } from "./harness.js";
import { K } from "./sweep.js";

const SECTOR_BYTES = 512;
/** These start the audit of the originals, and have the code compiled. */
const WARM_UP = 200;

const [path, queryPath, first, count, vectors] = process.argv.slice(2);
const { dev } = statSync(path);

function diskCounts() {
  const fields = readFileSync(`/sys/dev/block/${dev >> 8}:${dev & 255}/stat`, "utf8")
    .trim()
    .split(/\s+/);
  return { reads: Number(fields[0]), bytes: SECTOR_BYTES * fields[2] };
}

setThreads(1);
const [trial, ...queries] = splitRows(sliceRows(await collect(readVectors(queryPath)), +first, +first + 1 + +count), 1);
const index = await openIndex(path);
for (let turn = 0; turn < WARM_UP; turn++) await index.search(trial, { k: K, vectors });
const before = diskCounts();
const { seconds } = await timed(async () => {
  for (const query of queries) await index.search(query, { k: K, vectors });
});
const after = diskCounts();
const [reads, bytes] = ["reads", "bytes"].map((name) => (after[name] - before[name]) / count);
console.log(JSON.stringify({ seconds: seconds / count, reads, bytes }));
await index.close();
