import { statSync } from "node:fs";
import { linePlot } from "../../dist/lib/core/formats/plot.js";
import { rerank } from "../commands.js";
import { sh } from "../harness.js";
import { figure, points, table, whole } from "../markdown.js";

const K = 10;
const plain = (...probes) => probes.map((count) => [count, 0]);

/** Our settings are [--probes, --candidates]; those of the peers are as bench/peer_speed.py takes them. */
const SETS = [
  {
    key: "sift",
    name: "PhotoSIFT1M",
    queries: 100_000,
    series: [
      {
        name: "unq",
        model: "fast-8",
        settings: [
          [8, 10],
          [20, 14],
          [32, 24],
          [64, 60],
        ],
      },
      {
        name: "unq",
        model: "fast-16",
        settings: [
          [8, 12],
          [32, 24],
        ],
      },
      {
        name: "unq, rescored",
        model: "opq-32",
        rescored: true,
        settings: [
          [8, 16],
          [16, 20],
          [28, 24],
          [64, 40],
        ],
      },
      { name: "Faiss IVF-PQ", faiss: "IVF2048,PQ16np", settings: plain(4, 8, 32) },
      { name: "Faiss fast scan", faiss: "IVF2048,PQ64x4fs", settings: plain(4, 8, 32) },
      {
        name: "Faiss refined",
        faiss: "IVF2048,PQ64x4fs",
        rescored: true,
        settings: [
          [8, 3],
          [16, 4],
          [28, 8],
          [32, 6],
          [64, 10],
        ],
      },
      {
        name: "ScaNN",
        scann: 2048,
        rescored: true,
        settings: [
          [8, 30],
          [16, 40],
          [28, 60],
          [32, 50],
          [64, 100],
        ],
      },
    ],
  },
  {
    key: "sentences",
    name: "Sentences384",
    queries: 20_000,
    series: [
      {
        name: "unq",
        model: "fast-48",
        settings: [
          [8, 10],
          [32, 12],
          [96, 16],
        ],
      },
      {
        name: "unq, rescored",
        model: "fast-48",
        rescored: true,
        settings: [
          [8, 20],
          [24, 30],
          [64, 40],
          [160, 60],
        ],
      },
      { name: "Faiss IVF-PQ", faiss: "PCAR192,IVF1024,PQ48np", settings: plain(8, 32, 96) },
      { name: "Faiss fast scan", faiss: "PCAR192,IVF1024,PQ96x4fs", settings: plain(8, 32, 96) },
      {
        name: "Faiss refined",
        faiss: "PCAR192,IVF1024,PQ96x4fs",
        rescored: true,
        settings: [
          [8, 3],
          [24, 4],
          [64, 6],
          [160, 10],
        ],
      },
      {
        name: "ScaNN",
        scann: 1024,
        rescored: true,
        settings: [
          [8, 20],
          [24, 20],
          [64, 30],
          [160, 40],
        ],
      },
    ],
  },
];

function ourSeries(bench, set, queries, { model, rescored, settings }) {
  const index = set.file(`${model}.index`);
  const count = set.rows(set.base);
  // An index whose vectors have all been deleted is its model and its centroids.
  const overhead = Number(bench.run(sh`seq 0 ${count - 1} | unq-index ${index} --delete - | wc -c`).stdout);
  const found = bench.scratch("found.ivecs");
  const measured = settings.map(([probes, candidates]) => {
    const scan = sh`unq-lut-scan ${queries} ${index} --probes ${probes} --candidates ${candidates} --threads ${bench.threads}`;
    const second = `${rerank(bench)} ${sh`-k ${K} -o ${found}`} ${rescored ? sh`--vectors ${set.base}` : ""}`;
    const { seconds } = bench.time([scan, second], { times: 1 });
    const { recall, kRecall } = bench.scores(set.truth, sh`head -c ${set.rows(set.query) * 4 * (K + 1)} ${found}`, [
      1,
      K,
    ]);
    return { setting: [probes, candidates], seconds, recall, tenRecall: kRecall[K] };
  });
  return { bytes: (statSync(index).size - overhead) / count, points: measured };
}

function peerSeries(bench, set, queries, { faiss, scann, settings }) {
  const peer = JSON.stringify({ faiss: faiss && set.file(`faiss/${faiss}.faiss`), scann, settings });
  return JSON.parse(bench.run(sh`${bench.python} bench/peer_speed.py ${set.file(".")} ${queries} ${peer}`).stdout);
}

export const measure = (bench) =>
  SETS.map(({ key, name, series, queries: wanted }) => {
    const set = bench[key];
    const file = bench.scratch(`${key}.fvecs`);
    bench.run(
      sh`fvecs-cat ${set.query} ${set.learn} --limit ${Math.max(set.rows(set.query), Math.round(wanted * bench.shrink))} -o ${file}`,
    );
    const queries = JSON.parse(bench.run(sh`unq-info --json ${file}`).stdout).count;
    const measured = series.map((each) => ({
      ...each,
      settings: undefined,
      ...(each.model ? ourSeries : peerSeries)(bench, set, file, each),
    }));
    return { key, name, queries, series: measured };
  });

const labelOf = ({ name, bytes, rescored }) => `${name}, ${Math.round(bytes)} B${rescored ? " *" : ""}`;

export const plots = (sets) =>
  Object.fromEntries(
    sets.map(({ key, name, queries, series }) => [
      `index-${key}`,
      linePlot({
        title: `${name}, with each index's bytes a vector; * also reads the original vectors`,
        x: { label: "10-recall@10, %" },
        y: { label: "queries a second", log: true },
        series: series.map((each) => ({
          name: labelOf(each),
          dashed: !each.model,
          points: each.points.map(({ tenRecall, seconds }) => [100 * tenRecall, queries / seconds]),
        })),
      }),
    ]),
  );

export function report(sets) {
  const parts = sets.map(({ key, name, queries, series }) => {
    const rows = series.flatMap((each) =>
      each.points.map(({ setting, seconds, recall, tenRecall }, i) => [
        ...(i
          ? ["", ""]
          : [`${each.name}${each.scann ? "" : ` (\`${each.model ?? each.faiss}\`)`}`, figure(each.bytes)]),
        setting.filter(Boolean).join(", "),
        points(recall[1]),
        points(tenRecall),
        whole(queries / seconds),
      ]),
    );
    return `### ${name}, timed on ${whole(queries)} queries

![Queries a second against recall on ${name}](benchmarks/index-${key}.svg)

${table(["index", "bytes a vector", "setting", "R@1", "10-recall@10", "queries a second"], rows)}`;
  });
  return `## Indexes: recall against speed

Each search asks for 10 neighbours, and is timed once. Recall is scored on the set's own queries; learn vectors make up the
rest of the distinct queries that are timed. Bytes count the code and the id, and ours are those in the index's file,
beyond the model and the centroids. Rescored and refined rows, and ScaNN, also read the original vectors: we read them from
their file, and the peers hold them in memory as floats. A setting is the lists probed, and then our \`--candidates\`, Faiss's
\`k_factor\`, or the candidates that ScaNN reorders.

${parts.join("\n\n")}`;
}
