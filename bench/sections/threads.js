import { readFileSync } from "node:fs";
import { discarded, knn, rerank, scan, timeEncoding } from "../commands.js";
import { duration, figure, table } from "../markdown.js";

const [, FIRST_CORE] = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"));

/** Two processes of one thread each would otherwise use two cores. */
const pinned = (stage, { threads }) => (threads === 1 ? `taskset -c ${FIRST_CORE} ${stage}` : stage);

const WORK = {
  "unq-lut-scan": (bench) => bench.time(discarded(scan(bench))),
  "unq-lut-scan | unq-rerank": (bench) =>
    bench.time(discarded(pinned(scan(bench), bench), pinned(rerank(bench), bench))),
  "unq-encode": (bench) => timeEncoding(bench, "fast-8"),
  "knn-gt": (bench) => bench.time(discarded(knn(bench, bench.sift))),
};

export const measure = (bench) => ({
  rows: Object.entries(WORK).map(([work, time]) => ({
    work,
    seconds: [1, 2].map((threads) => time({ ...bench, threads }).seconds),
  })),
});

export const report = ({ rows }) => `## Threads

The 8-byte work of the sections above, with \`--threads 1\` and \`--threads 2\`. With one thread, the two stages of the
pipeline share one core.

${table(
  ["work", "one thread", "two threads", "speed-up"],
  rows.map(({ work, seconds }) => [`\`${work}\``, ...seconds.map(duration), `${figure(seconds[0] / seconds[1])}x`]),
)}`;
