import { readFileSync, statSync } from "node:fs";
import { linePlot } from "../../dist/lib/core/formats/plot.js";
import { discarded, knn, rerank } from "../commands.js";
import { startContender } from "../contenders.js";
import { onOneCore, sh } from "../harness.js";
import { duration, figure, points, table, whole } from "../markdown.js";

const SETS = [
  { key: "sentences", name: "Sentences384", sizes: [24, 48, 96, 192, 288], turbovecBits: [2, 4] },
  { key: "images", name: "Images1280", sizes: [64, 504] },
];
const ENCODED_ROWS = 50_000;
/** The peers take too long to train at greater sizes. */
const MOST_PEER_BYTES = 192;

const flatScan = ({ threads }, set, codes) => sh`unq-lut-scan ${set.query} ${codes} --threads ${threads}`;

const timeOnOneCore = (bench, stagesOf) =>
  bench.time(discarded(...stagesOf({ ...bench, threads: 1 }).map(onOneCore))).seconds;

async function turbovecRow(bench, set, bits) {
  const { bytes, ask, close } = await startContender(bench, set, { peer: "turbovec", argument: bits });
  const runs = [];
  for (let run = 0; run < bench.runs; run++) runs.push(await ask([]));
  await close();
  const seconds = Math.min(...runs.map((run) => run.seconds[0])) * set.rows(set.query);
  return { bytes, tenRecall: runs[0].tenRecall, seconds };
}

function ourRow(bench, set, bytes) {
  const [model, codes] = ["unq", "codes"].map((ending) => set.file(`fast-${bytes}.${ending}`));
  const scan = flatScan(bench, set, codes);
  const { recall, kRecall } = bench.scores(set.truth, `${scan} | ${rerank(bench)}`);
  const { scanBytes = bytes, candidates } = JSON.parse(bench.run(sh`unq-info --json ${model}`).stdout);
  const rows = Math.min(ENCODED_ROWS, set.rows(set.base));
  return {
    recall,
    tenRecall: kRecall[10],
    scanBytes,
    candidates,
    training: Number(readFileSync(set.file(`fast-${bytes}.seconds`), "utf8")),
    rescored: bench.scores(set.truth, `${scan} | ${rerank(bench)} ${sh`--vectors ${set.base}`}`).kRecall[10],
    modelBytes: statSync(model).size,
    encodingRate:
      rows /
      bench.time(discarded(sh`unq-encode ${model} ${set.base} --limit ${rows} --threads ${bench.threads}`), {
        times: 1,
      }).seconds,
    seconds: timeOnOneCore(bench, (one) => [flatScan(one, set, codes), rerank(one)]),
  };
}

/** Each peer's trial with the best 10-recall@10. */
function bestOfPeers(set, bytes) {
  const trials = JSON.parse(readFileSync(set.file(`peers-${bytes}.json`), "utf8"));
  const best = (peer) =>
    trials.filter((trial) => trial.peer === peer).reduce((a, b) => (b.tenRecall > a.tenRecall ? b : a));
  return [...new Set(trials.map(({ peer }) => peer))].map(best);
}

export async function measure(bench) {
  const sets = [];
  for (const { key, name, sizes, turbovecBits = [] } of SETS) {
    const set = bench[key];
    const rows = sizes.map((bytes) => ({
      bytes,
      ours: ourRow(bench, set, bytes),
      peers: bytes > MOST_PEER_BYTES ? [] : bestOfPeers(set, bytes),
    }));
    const turbovec = [];
    for (const bits of turbovecBits) turbovec.push(await turbovecRow(bench, set, bits));
    sets.push({ name, rows, turbovec, exactSeconds: timeOnOneCore(bench, (one) => [knn(one, set)]) });
  }
  return sets;
}

export function plots([{ name, rows }]) {
  const peers = [...new Set(rows.flatMap((row) => row.peers.map(({ peer }) => peer)))];
  const pointsOf = (peer) =>
    rows.flatMap((row) =>
      row.peers.filter((trial) => trial.peer === peer).map(({ tenRecall }) => [row.bytes, 100 * tenRecall]),
    );
  return {
    bytes: linePlot({
      title: `${name}: recall against the size of a code`,
      x: { label: "bytes a vector", log: true },
      y: { label: "10-recall@10, %" },
      series: [
        { name: "unq", points: rows.map(({ bytes, ours }) => [bytes, 100 * ours.tenRecall]) },
        ...peers.map((peer) => ({ name: peer, points: pointsOf(peer), dashed: true })),
      ],
    }),
  };
}

export function report(sets) {
  const peers = sets[0].rows[0].peers.map(({ peer }) => peer);
  const recallRows = sets.flatMap(({ name, rows }) =>
    rows.map(({ bytes, ours, peers: trials }) => [
      name,
      bytes,
      `**${points(ours.tenRecall)}**`,
      points(ours.rescored),
      ...peers.map((name) => trials.filter(({ peer }) => peer === name).map(({ tenRecall }) => points(tenRecall))),
    ]),
  );
  const costRows = sets.flatMap(({ name, rows, turbovec, exactSeconds }) => {
    const search = (seconds) => [duration(seconds), `${figure(exactSeconds / seconds)}x`];
    return [
      ...rows.map(({ bytes, ours }) => [
        name,
        ours.scanBytes < bytes ? `${ours.scanBytes} + ${bytes - ours.scanBytes}` : bytes,
        duration(ours.training),
        `${figure(ours.modelBytes / 1e6)} MB`,
        whole(ours.encodingRate),
        ours.candidates,
        ...search(ours.seconds),
      ]),
      ...turbovec.map(({ bytes, tenRecall, seconds }) => [
        `turbovec, at ${points(tenRecall)}`,
        whole(bytes),
        ...["", "", "", ""],
        ...search(seconds),
      ]),
    ];
  });
  return `## Recall against bytes

![10-recall@10 against bytes a vector](benchmarks/bytes.svg)

This is the 10-recall@10 when every code is searched, with default flags. Each peer has its best number of principal axes and its better metric, from
\`bench/peer_recall.py\`. RaBitQ's correction factors count towards its bytes.

${table(["set", "bytes", "unq", "rescored", ...peers], recallRows)}

Below, a code with a tail shows both parts. A search is the scan and the rerank of 5,000 queries on one core, and its speed-up is over \`knn-gt\`. turbovec is timed as one call for 10 neighbours.

${table(["set", "bytes", "training", "model", "encoded a second", "candidates", "search", "speed-up"], costRows)}`;
}
