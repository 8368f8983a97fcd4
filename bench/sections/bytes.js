import { readFileSync, statSync } from "node:fs";
import { linePlot } from "../../dist/lib/core/formats/plot.js";
import { discarded, knn, rerank } from "../commands.js";
import { sh } from "../harness.js";
import { duration, figure, points, recalls, table, whole } from "../markdown.js";

const SETS = [
  { key: "sentences", name: "Sentences384", sizes: [24, 48, 96, 192] },
  { key: "images", name: "Images1280", sizes: [64] },
];
const ENCODED_ROWS = 100_000;

function ourRow(bench, set, bytes) {
  const [model, codes] = ["unq", "codes"].map((ending) => set.file(`fast-${bytes}.${ending}`));
  const scan = sh`unq-lut-scan ${set.query} ${codes} --threads ${bench.threads}`;
  const { recall, kRecall } = bench.scores(set.truth, `${scan} | ${rerank(bench)}`);
  const rows = Math.min(ENCODED_ROWS, set.rows(set.base));
  return {
    recall,
    tenRecall: kRecall[10],
    shortlist: bench.scores(set.truth, scan, [500]).recall[500],
    rescored: bench.scores(set.truth, `${scan} | ${rerank(bench)} ${sh`--vectors ${set.base}`}`).kRecall[10],
    modelBytes: statSync(model).size,
    encodingRate:
      rows /
      bench.time(discarded(sh`unq-encode ${model} ${set.base} --limit ${rows} --threads ${bench.threads}`), {
        times: 1,
      }).seconds,
    seconds: bench.time(discarded(scan, rerank(bench))).seconds,
  };
}

/** Each peer's trial with the best 10-recall@10. */
function bestOfPeers(set, bytes) {
  const trials = JSON.parse(readFileSync(set.file(`peers-${bytes}.json`), "utf8"));
  const best = (peer) =>
    trials.filter((trial) => trial.peer === peer).reduce((a, b) => (b.tenRecall > a.tenRecall ? b : a));
  return [...new Set(trials.map(({ peer }) => peer))].map(best);
}

export const measure = (bench) =>
  SETS.map(({ key, name, sizes }) => ({
    name,
    exactSeconds: bench.time(discarded(knn(bench, bench[key]))).seconds,
    rows: sizes.map((bytes) => ({
      bytes,
      ours: ourRow(bench, bench[key], bytes),
      peers: bestOfPeers(bench[key], bytes),
    })),
  }));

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
  const recallRows = sets.flatMap(({ name, rows }) =>
    rows.flatMap(({ bytes, ours, peers }) => [
      [name, bytes, "**unq**", points(ours.tenRecall), recalls(ours.recall)],
      ...peers.map(({ peer, settings, tenRecall, recall }) => [
        "",
        "",
        `${peer}: \`${settings}\``,
        points(tenRecall),
        recalls(recall),
      ]),
    ]),
  );
  const costRows = sets.flatMap(({ name, rows, exactSeconds }) =>
    rows.map(({ bytes, ours }) => [
      name,
      bytes,
      `${figure(ours.modelBytes / 1e6)} MB`,
      whole(ours.encodingRate),
      duration(ours.seconds),
      `${figure(exactSeconds / ours.seconds)}x`,
      (100 * ours.shortlist).toFixed(2),
      (100 * ours.rescored).toFixed(2),
    ]),
  );
  return `## Recall against bytes

![10-recall@10 against bytes a vector](benchmarks/bytes.svg)

Every code is searched, with no index. Our models are made with only \`--bytes\`, \`--metric\` and \`--time 5m\`, and searched
with default flags. Each peer is shown at the best of several numbers of principal axes, and on vectors of unit length at
the better of L2 and inner product. RaBitQ's correction factors count towards its bytes. \`bench/peer_recall.py\` has the trials.

${table(["set", "bytes", "method", "10-recall@10", "R@1 / 10 / 100"], recallRows)}

The next table gives what our rows cost. A search is the scan and the rerank of all 5,000 queries, and its speed-up is
over \`knn-gt\` on the original floats. The last column is for \`unq-rerank --vectors\`.

${table(["set", "bytes", "model", "vectors encoded a second", "search", "speed-up", "true neighbour among the 500 candidates, %", "10-recall@10, rescored"], costRows)}`;
}
