import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { discarded, faissIndex, rerank, scan } from "../commands.js";
import { quantile } from "../harness.js";
import { atMost, duration, table, verdict, whole } from "../markdown.js";

const QUERIES = 1000;
const WARM_UP = 50;
const STARTS = 15;

async function liveTimes(bench, queries) {
  const child = bench.start(`${scan(bench, "fast-8", "-")} --from bvecs | ${rerank(bench)} --to jsonl`);
  const closed = once(child, "close");
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const times = [];
  for (const query of queries) {
    const start = performance.now();
    child.stdin.write(query);
    if ((await answers.next()).done) throw new Error("the live search ended early");
    times.push((performance.now() - start) / 1000);
  }
  child.stdin.end();
  await closed;
  return times;
}

export async function measure(bench) {
  const { sift, time, scratch } = bench;
  const count = Math.min(WARM_UP + QUERIES, sift.rows(sift.query));
  const bytes = readFileSync(sift.query);
  const queries = Array.from({ length: count }, (_, i) => bytes.subarray(i * sift.rowBytes, (i + 1) * sift.rowBytes));
  const summary = (times) => [0.5, 0.99].map((share) => quantile(times.slice(WARM_UP), share));
  writeFileSync(scratch("one.bvecs"), queries[0]);
  return {
    queries: count - WARM_UP,
    ours: summary(await liveTimes(bench, queries)),
    theirs: summary(bench.faissTimes(count, "search-one", faissIndex(bench, "PQ8np"), sift.query, count).times),
    cold: time(discarded(scan(bench, "fast-8", scratch("one.bvecs")), rerank(bench)), { times: STARTS }).seconds,
    node: time(["node -e 0"], { times: STARTS }).seconds,
  };
}

export function report({ queries, ours, theirs, cold, node }) {
  const rows = ["median", "99th percentile"].map((name, i) => [
    name,
    duration(ours[i]),
    duration(theirs[i]),
    verdict(ours[i] < theirs[i], "below Faiss"),
  ]);
  const [ratio, target] = atMost(cold / node, 5);
  return `## One query

A running \`unq-lut-scan - base.codes | unq-rerank --to jsonl\` is sent ${whole(queries)} queries, after ${WARM_UP} to warm it up. Each
is timed from its write to the arrival of its answer. The peer is \`IndexPQ.search\` on one query; both have 8 bytes and k = 100.

${table(["latency", "unq", "Faiss", "target"], rows)}

From a cold start, the scan and the rerank of one query take ${duration(cold)}: ${ratio} the ${duration(node)} of \`node -e 0\`
(target: ${target}).`;
}
