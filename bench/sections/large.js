import { rmSync, statSync, writeFileSync } from "node:fs";
import { discarded, rerank } from "../commands.js";
import { sh } from "../harness.js";
import { liveQueries, timeCoprocess, WARM_UP } from "../live.js";
import { duration, figure, memory, table, whole } from "../markdown.js";

const CODES = 1e8;
const BATCH = 2000;

export async function measure(bench) {
  const { sift, threads, shrink, time, scratch } = bench;
  const index = scratch("large.index");
  const repeated = sh`node bench/repeat-codes.js ${sift.file("fast-8.codes")} ${Math.ceil(CODES * shrink)}`;
  const build = time([repeated, sh`unq-index --threads ${threads} -o ${index}`], { times: 1 });
  const scan = (queries) => sh`unq-lut-scan ${queries} ${index} --from bvecs --threads ${threads}`;
  const second = `${rerank(bench)} -k 10 --to jsonl`;
  const queries = liveQueries(sift);
  writeFileSync(scratch("one.bvecs"), queries[0]);
  const figures = {
    ...JSON.parse(bench.run(sh`unq-info --json ${index}`).stdout),
    size: statSync(index).size,
    build: { seconds: build.seconds, megabytes: build.megabytes.slice(1) },
    cold: time(discarded(scan(scratch("one.bvecs")), second)),
    warm: await timeCoprocess(bench, `${scan("-")} | ${second}`, queries),
    batch: time(discarded(`${scan(sift.query)} --limit ${BATCH}`, second), { times: 1 }),
  };
  rmSync(index);
  return figures;
}

export const report = ({ count, lists, probes, size, build, cold, warm, batch }) => `## A large index

\`unq-index\` reads ${whole(count)} 8-byte codes from a pipe. They are PhotoSIFT1M's codes repeated, which says nothing of recall,
and shortens the build, since equal codes in a batch are decoded once. The index has ${whole(lists)} lists and takes ${figure(size / count)} bytes a
vector. The searches are for 10 neighbours with default flags, which probe ${probes} lists.
Memory includes the pages of the index that were touched, which are the page cache's own.

${table(
  ["work", "time", "memory"],
  [
    ["building it", duration(build.seconds), memory(build)],
    ["one query, from a cold start of both commands", duration(cold.seconds), memory(cold)],
    [`one query to a coprocess, after ${whole(WARM_UP)} others (median)`, duration(warm[0]), ""],
    [`each of ${whole(BATCH)} queries in a batch`, duration(batch.seconds / BATCH), memory(batch)],
  ],
)}`;
