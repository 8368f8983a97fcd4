import { discarded, knn, rerank, scan, timeEncoding } from "../commands.js";
import { startContender } from "../contenders.js";
import { SETS } from "../entries.js";
import { onOneCore } from "../harness.js";
import { duration, figure, table } from "../markdown.js";

const pinned = (stage, { threads }) => (threads === 1 ? onOneCore(stage) : stage);

/** About that for a 10-recall@10 of 95. */
const SETTING = [120, 25];

async function timeLibrary({ threads, ...bench }) {
  const { ask, close } = await startContender(bench, bench.sentences, SETS.sentences.entries[0], { threads });
  const times = [];
  for (let run = 0; run < 3 * bench.runs; run++) times.push((await ask(SETTING)).seconds[0]);
  await close();
  return { seconds: Math.min(...times) * bench.sentences.rows(bench.sentences.query) };
}

const WORK = {
  "index.search": timeLibrary,
  "unq-lut-scan": (bench) => bench.time(discarded(scan(bench))),
  "unq-lut-scan | unq-rerank": (bench) =>
    bench.time(discarded(pinned(scan(bench), bench), pinned(rerank(bench), bench))),
  "unq-encode": (bench) => timeEncoding(bench, "fast-8"),
  "knn-gt": (bench) => bench.time(discarded(knn(bench, bench.sift))),
};

export async function measure(bench) {
  const rows = [];
  for (const [work, time] of Object.entries(WORK)) {
    const seconds = [];
    for (const threads of [1, 2]) seconds.push((await time({ ...bench, threads })).seconds);
    rows.push({ work, seconds });
  }
  return { rows };
}

export const report = ({ rows }) => `## Threads

The first row is the library's rescored search of the Sentences384 index, with ${SETTING[0]} probes and ${SETTING[1]} candidates. The others
are the 8-byte work on PhotoSIFT1M of the sections above. With one thread, the two stages of the pipeline share one core.

${table(
  ["work", "one thread", "speed-up with two"],
  rows.map(({ work, seconds }) => [`\`${work}\``, duration(seconds[0]), `${figure(seconds[0] / seconds[1])}x`]),
)}`;
