import { writeFileSync } from "node:fs";
import { discarded, faissIndex, rerank, scan } from "../commands.js";
import { sh } from "../harness.js";
import { LIVE_QUERIES, liveQueries, summary, timeCoprocess, timeLibrary, WARM_UP } from "../live.js";
import { duration, figure, table, whole } from "../markdown.js";

const STARTS = 9;
const [K, PROBES, CANDIDATES] = [10, 32, 24];
const PEER = "IVF2048,PQ16np";

export async function measure(bench) {
  const { sift, time, scratch, threads } = bench;
  const queries = liveQueries(bench);
  const index = sift.file("fast-8.index");
  const indexScan = (asked) =>
    sh`unq-lut-scan ${asked} ${index} --from bvecs --probes ${PROBES} --candidates ${CANDIDATES} --threads ${threads}`;
  const second = `${rerank(bench)} -k ${K} --to jsonl`;
  const peerTimes = bench.faissTimes(
    queries.length,
    "search-one",
    faissIndex(bench, PEER),
    sift.query,
    queries.length,
    K,
    PROBES,
  ).times;
  writeFileSync(scratch("one.bvecs"), queries[0]);
  return {
    peer: summary(peerTimes),
    library: await timeLibrary(index, { k: K, probes: PROBES, candidates: CANDIDATES }, queries),
    coprocess: await timeCoprocess(bench, `${indexScan("-")} | ${second}`, queries),
    flat: await timeCoprocess(bench, `${scan(bench, "fast-8", "-")} --from bvecs | ${second}`, queries.slice(0, 600)),
    cold: time(discarded(indexScan(scratch("one.bvecs")), second), { times: STARTS }).seconds,
    node: time(["node -e 0"], { times: STARTS }).seconds,
  };
}

export function report({ peer, library, coprocess, flat, cold, node }) {
  const rows = [
    [`Faiss \`${PEER}\`, one call`, peer],
    ["the library's index object", library],
    ["a coprocess on the index", coprocess],
    ["a coprocess on the plain codes, with 500 candidates", flat],
  ].map(([name, times]) => [name, ...times.map(duration), `${figure(times[0] / peer[0])}x`]);
  return `## One query

Queries are asked one at a time on PhotoSIFT1M, for ${K} neighbours: ${whole(LIVE_QUERIES)} of them, after ${whole(WARM_UP)} to warm up. Both indexes
probe ${PROBES} lists, and ours has 8-byte codes and ${CANDIDATES} candidates. A coprocess is a running
\`unq-lut-scan - | unq-rerank --to jsonl\`, timed from the write of a query to the arrival of its answer.

${table(["way of asking", "median", "99th percentile", "median over Faiss's"], rows)}

From a cold start, the two commands answer one query from the index in ${duration(cold)}. Node alone takes ${duration(node)} to start.`;
}
