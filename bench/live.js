// Times queries that are asked one at a time.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { quantile } from "./harness.js";

export const [LIVE_QUERIES, WARM_UP] = [2000, 1000];

/** The median and the 99th percentile, after the warm-up. */
export const summary = (times) =>
  [0.5, 0.99].map((share) => quantile(times.slice(Math.min(WARM_UP, times.length >> 1)), share));

/** Each is a row of the set's file. */
export function liveQueries(set, wanted = WARM_UP + LIVE_QUERIES) {
  const bytes = readFileSync(set.query);
  const count = Math.min(wanted, set.rows(set.query));
  return Array.from({ length: count }, (_, i) => bytes.subarray(i * set.rowBytes, (i + 1) * set.rowBytes));
}

async function timeEach(queries, ask) {
  const times = [];
  for (const query of queries) {
    const start = performance.now();
    await ask(query);
    times.push((performance.now() - start) / 1000);
  }
  return summary(times);
}

/** From the write of each query to the arrival of its line. */
export async function timeCoprocess(bench, pipeline, queries) {
  const child = bench.start(pipeline);
  const closed = once(child, "close");
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const times = await timeEach(queries, async (query) => {
    child.stdin.write(query);
    if ((await answers.next()).done) throw new Error("the live search ended early");
  });
  child.stdin.end();
  await closed;
  return times;
}
