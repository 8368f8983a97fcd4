import { rmSync, statSync, writeFileSync } from "node:fs";
import { discarded, rerank } from "../commands.js";
import { sh } from "../harness.js";
import { liveQueries, timeCoprocess, WARM_UP } from "../live.js";
import { duration, figure, memory, recalls, table, whole } from "../markdown.js";

/** Times the lists that a typical trial query reads. */
const PROBE_FACTORS = [4, 0.25];

export async function measure(bench) {
  const { sift10m: set, threads, time, scratch } = bench;
  const [codes, index, found] = [set.file("fast-8.codes"), scratch("large.index"), scratch("found.ivecs")];
  const build = time([sh`unq-index ${codes} --threads ${threads} -o ${index}`], { times: 1 });
  const info = JSON.parse(bench.run(sh`unq-info --json ${index}`).stdout);
  const scan = (queries, file = index) => sh`unq-lut-scan ${queries} ${file} --from bvecs --threads ${threads}`;

  function batch(name, first) {
    const { seconds, megabytes } = time([first, `${rerank(bench)} ${sh`-o ${found}`}`]);
    const recall = bench.recall(set.truth, sh`cat ${found}`);
    return { name, seconds: seconds / set.rows(set.query), megabytes, recall };
  }

  const fixed = (probes) => batch(`${probes} lists for every query`, `${scan(set.query)} --probes ${probes}`);
  const queries = liveQueries(set);
  writeFileSync(scratch("one.bvecs"), queries[0]);
  const second = `${rerank(bench)} -k 10 --to jsonl`;
  const figures = {
    ...info,
    size: statSync(index).size,
    build,
    batches: [
      batch("the plain codes", scan(set.query, codes)),
      batch("the index, with default flags", scan(set.query)),
      ...PROBE_FACTORS.map((factor) => fixed(Math.ceil(factor * info.probes))),
    ],
    cold: time(discarded(scan(scratch("one.bvecs")), second)),
    warm: await timeCoprocess(bench, `${scan("-")} | ${second}`, queries),
  };
  rmSync(index);
  return figures;
}

export function report({ count, lists, size, build, batches, cold, warm }) {
  const rows = batches.map((batch) => [
    batch.name,
    recalls(batch.recall),
    duration(batch.seconds),
    `${figure(batches[0].seconds / batch.seconds)}x`,
    memory(batch),
  ]);
  return `## A large index

PhotoSIFT10M is encoded by PhotoSIFT1M's 8-byte model. \`unq-index\` sorts its ${whole(count)} codes into ${whole(lists)} lists in ${duration(build.seconds)} and ${memory(build)}, and
the index takes ${figure(size / count)} bytes a vector. Each row is the scan and the rerank of all the queries. Memory includes the pages of the index that were
touched, which are the page cache's own.

${table(["searching", "R@1 / 10 / 100", "a query", "speed-up", "memory"], rows)}

One query for 10 neighbours takes ${duration(cold.seconds)} and ${memory(cold)} from a cold start of both commands. A coprocess that has answered ${whole(WARM_UP)} others takes
a median of ${duration(warm[0])}.`;
}
