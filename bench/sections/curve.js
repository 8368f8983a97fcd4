import { linePlot } from "../../dist/lib/core/formats/plot.js";
import { faissIndex, rerank, scan, timeFaissSearch } from "../commands.js";
import { sh } from "../harness.js";
import { figure, recalls, table } from "../markdown.js";

const CANDIDATES = [1, 3, 10, 100, 500];
const TABULATED = [10, 100];
const PEERS = { PQ8np: "Faiss PQ", "OPQ8,PQ8np": "Faiss OPQ" };

function ourPoint(bench, candidates) {
  const found = sh`${bench.scratch("found.ivecs")}`;
  const { seconds } = bench.time([`${scan(bench)} --candidates ${candidates}`, `${rerank(bench)} -o ${found}`]);
  const at = [1, 10, 100].filter((k) => k <= candidates);
  const { recall } = JSON.parse(bench.run(`${sh`recall-eval ${bench.sift.truth} --json --at ${at}`} ${found}`).stdout);
  return { candidates, seconds, recall };
}

function peerPoint(bench, factory) {
  const { sift, python } = bench;
  const decoded = sh`${python} bench/faiss_calls.py decode ${faissIndex(bench, factory)}`;
  const recall = bench.recall(sift.truth, `${decoded} | ${sh`knn-gt ${sift.query} --from fvecs`}`);
  return { seconds: timeFaissSearch(bench, factory).seconds, recall };
}

export function measure(bench) {
  const ours = { name: "UNQ", points: CANDIDATES.map((count) => ourPoint(bench, count)) };
  const peers = Object.entries(PEERS).map(([factory, name]) => ({ name, points: [peerPoint(bench, factory)] }));
  return { queries: bench.sift.rows(bench.sift.query), series: [ours, ...peers] };
}

export const plots = ({ queries, series }) => ({
  curve: linePlot({
    title: "PhotoSIFT1M at 8 bytes; the numbers are --candidates",
    x: { label: "queries a second", log: true },
    y: { label: "R@1, %" },
    series: series.map(({ name, points }) => ({
      name,
      points: points.map(({ seconds, recall, candidates }) => [queries / seconds, 100 * recall[1], candidates]),
    })),
  }),
});

export function report({ series }) {
  const [pq] = series[1].points;
  const rows = series.flatMap(({ name, points }) =>
    points
      .filter(({ candidates }) => !candidates || TABULATED.includes(candidates))
      .map(({ candidates, seconds, recall }) => [
        name,
        candidates ?? "",
        `${figure(pq.seconds / seconds)}x`,
        recalls(recall),
      ]),
  );
  return `## Recall against speed

![R@1 against queries a second](benchmarks/curve.svg)

${table(["method, 8 bytes", "`--candidates`", "speed-up over PQ", "R@1 / 10 / 100"], rows)}

[Search](#search) has the default of 500 candidates. Faiss has its default settings and 100,000 learn vectors, but its OPQ starts from the identity, which suits SIFT. [The reproduction](reproduce.md#results) has
the recall of its slower quantisers, RQ and LSQ.`;
}
