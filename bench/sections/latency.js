import { writeFileSync } from "node:fs";
import { sliceRows, splitRows } from "../../dist/lib/core/matrix.js";
import { collect, openIndex, readVectors, setThreads } from "../../dist/lib/lib/api/index.js";
import { discarded } from "../commands.js";
import { startContender } from "../contenders.js";
import { SETS } from "../entries.js";
import { quantile, sh, timed } from "../harness.js";
import { LIVE_QUERIES, liveQueries, summary, timeCoprocess, WARM_UP } from "../live.js";
import { duration, figure, table, whole } from "../markdown.js";
import { explore, K, pointAt } from "../sweep.js";

const STARTS = 9;
const GOAL = 0.95;
const EDITS = 1000;

/** Each entry at its best setting for the goal. They take turns, and each keeps the turn with its least median. */
async function timeLone(bench, entries) {
  const runners = [];
  for (const entry of entries) {
    const contender = await startContender(bench, bench.sentences, entry);
    const { setting } = pointAt(await explore(contender, entry, GOAL), GOAL);
    runners.push({ contender, argument: entry.argument, setting, times: [Infinity] });
  }
  for (let run = 0; run < bench.runs; run++) {
    for (const runner of runners) {
      const times = summary((await runner.contender.ask(runner.setting, WARM_UP + LIVE_QUERIES)).seconds);
      if (times[0] < runner.times[0]) runner.times = times;
    }
  }
  for (const { contender } of runners) await contender.close();
  return runners.map(({ contender, ...figures }) => figures);
}

/**
 * The kinds of query take turns, so that all meet the same load on the machine, and the edits go to an object of their
 * own. A deleted row is added again, so that its original stays where it was.
 */
async function timeChanges({ sentences }, path, [probes, candidates]) {
  setThreads(1);
  const [index, changing] = [await openIndex(path), await openIndex(path)];
  const rowsOf = async (file, limit) => collect(readVectors(file, { limit }));
  const queries = [...splitRows(await rowsOf(sentences.query, WARM_UP + LIVE_QUERIES), 1)];
  const base = await rowsOf(sentences.base, EDITS);
  let asked = 0;
  async function timeSearch(object, except) {
    const options = { k: K, probes, candidates, vectors: sentences.base, except };
    return (await timed(() => object.search(queries[asked++ % queries.length], options))).seconds;
  }
  const spread = (count) =>
    BigInt64Array.from({ length: count }, (_, i) => BigInt(Math.floor((i * index.count) / count)));
  const filters = { plain: undefined, exceptOne: spread(1), exceptMany: spread(1000) };
  const times = { plain: [], exceptOne: [], exceptMany: [] };
  for (const _ of queries) {
    for (const [name, except] of Object.entries(filters)) times[name].push(await timeSearch(index, except));
  }
  for (const _ of queries) await timeSearch(changing);
  const before = process.memoryUsage.rss();
  const [edits, searches, unedited] = [[], [], []];
  for (let edit = 0; edit < EDITS; edit++) {
    const id = edit >> 1;
    const change = () => (edit % 2 ? changing.add(sliceRows(base, id, id + 1), { ids: [id] }) : changing.delete([id]));
    edits.push((await timed(change)).seconds);
    searches.push(await timeSearch(changing));
    await timeSearch(index);
    unedited.push(await timeSearch(index));
  }
  const growth = process.memoryUsage.rss() - before;
  await Promise.all([index.close(), changing.close()]);
  const medianOf = (odd) =>
    quantile(
      edits.filter((_, edit) => edit % 2 === odd),
      0.5,
    );
  const figures = Object.fromEntries(Object.entries(times).map(([name, own]) => [name, summary(own)]));
  const edited = [0.5, 0.99].map((share) => quantile(searches, share));
  return {
    ...figures,
    edited,
    unedited: quantile(unedited, 0.5),
    growth,
    deletion: medianOf(0),
    addition: medianOf(1),
  };
}

export async function measure(bench) {
  const { sentences, time, scratch } = bench;
  const [own, ...others] = SETS.sentences.entries;
  const [ours, ...peers] = await timeLone(bench, [own, ...others.filter(({ peer }) => peer === "faiss")]);
  const index = sentences.file(`${own.argument}.index`);
  const [probes, candidates] = ours.setting;
  const stages = (asked) => [
    sh`unq-lut-scan ${asked} ${index} --from fvecs --probes ${probes} --candidates ${candidates} --threads 1`,
    sh`unq-rerank --vectors ${sentences.base} -k ${K} --to jsonl --threads 1`,
  ];
  const queries = liveQueries(sentences);
  writeFileSync(scratch("one.fvecs"), queries[0]);
  return {
    peer: peers.reduce((best, peer) => (peer.times[0] < best.times[0] ? peer : best)),
    ours,
    changes: await timeChanges(bench, index, ours.setting),
    coprocess: await timeCoprocess(bench, stages("-").join(" | "), queries),
    cold: time(discarded(...stages(scratch("one.fvecs"))), { times: STARTS }).seconds,
    node: time(["node -e 0"], { times: STARTS }).seconds,
  };
}

export function report({ peer, ours, changes, coprocess, cold, node }) {
  const row = (name, times, other) => [name, ...times.map(duration), `${figure(times[0] / other[0])}x`];
  const ways = [
    row(`Faiss \`${peer.argument}\`, refined`, peer.times, peer.times),
    row("the library's index object", ours.times, peer.times),
    row("a coprocess", coprocess, peer.times),
  ];
  const changed = [
    row("plain", changes.plain, changes.plain),
    row("with one id in `except`", changes.exceptOne, changes.plain),
    row("with 1,000 ids in `except`", changes.exceptMany, changes.plain),
    row(`straight after each of ${whole(EDITS)} single edits`, changes.edited, [changes.unedited]),
  ];
  return `## One query

Queries are asked one at a time on Sentences384, on one thread, for ${K} rescored neighbours: ${whole(LIVE_QUERIES)} of them, after ${whole(WARM_UP)} to
warm up. Each index has its fastest setting for a 10-recall@10 of ${100 * GOAL}. Faiss and the library take turns, and keep their best. A coprocess is a running
\`unq-lut-scan - | unq-rerank --to jsonl\`, timed from the write of a query to the arrival of its answer.

${table(["way of asking", "median", "99th percentile", "median over Faiss's"], ways)}

From a cold start, the two commands answer one query in ${duration(cold)}. Node alone takes ${duration(node)} to start.

${table(["a query to the index object", "median", "99th percentile", "median over a plain one's"], changed)}

Each ratio is to plain queries that were asked in between. The median deletion takes ${duration(changes.deletion)}, and the median addition ${duration(changes.addition)} with its encoding. Over the edits, the process
grows by ${figure(changes.growth / 1e6)} MB.`;
}
