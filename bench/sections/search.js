import { availableKernels } from "../../dist/lib/lib/io/kernels.js";
import { discarded, FAISS_QUERIES, rerank, scan, timeFaissSearch } from "../commands.js";
import { againstFaiss, recalls, whole } from "../markdown.js";

export function measure(bench) {
  const { sift, time } = bench;
  const rows = [];
  const add = (title, model, theirs, env) => {
    const [first, second] = [scan(bench, model), rerank(bench)];
    rows.push(
      { work: `scan, ${title}`, ours: time(discarded(first), { env }), theirs },
      { work: `scan and rerank, ${title}`, ours: time(discarded(first, second), { env }), theirs },
    );
  };
  const pq8 = timeFaissSearch(bench, "PQ8np");
  add("8 bytes", "fast-8", pq8);
  if (bench.isa !== "avx2" && "avx2" in availableKernels())
    add("8 bytes, `UNQ_ISA=avx2`", "fast-8", pq8, { UNQ_ISA: "avx2" });
  add("16 bytes", "fast-16", timeFaissSearch(bench, "PQ16np"));
  const recall = (model) => bench.recall(sift.truth, `${scan(bench, model)} | ${rerank(bench)}`);
  return {
    rows,
    queries: sift.rows(sift.query),
    codes: sift.rows(sift.base),
    recall: ["fast-8", "fast-16"].map(recall),
  };
}

export const report = ({ rows, queries, codes, recall }) => `## Search

\`unq-lut-scan\` alone and piped to \`unq-rerank\`, with default flags: ${whole(queries)} queries on ${whole(codes)} codes.
The peer is \`IndexPQ.search\` at the same code size with k = 100, timed on ${whole(Math.min(queries, FAISS_QUERIES))} queries and scaled.
It runs at whichever of its SIMD levels is fastest in a short trial.

${againstFaiss(rows)}

These searches score ${recalls(recall[0])} at R@1 / 10 / 100 with 8 bytes, and ${recalls(recall[1])} with 16.`;
