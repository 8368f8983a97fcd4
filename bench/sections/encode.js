import { availableKernels } from "../../dist/lib/lib/io/kernels.js";
import { ENCODED_ROWS, timeEncoding } from "../commands.js";
import { againstFaiss, whole } from "../markdown.js";

/** One of the chunks in which LSQ works, so that its set-up for a chunk is not overcounted. */
const FAISS_ROWS = 10_000;

export function measure(bench) {
  const vectors = bench.sift.rows(bench.sift.base);
  const theirs = bench.faiss(["encode", bench.sift.base], vectors, FAISS_ROWS);
  const row = (work, model, options) => ({ work, ours: timeEncoding(bench, model, options), theirs });
  const rows = [
    row("8 bytes", "fast-8"),
    row("8 bytes, `--refine 0`", "fast-8", { refine: 0 }),
    row("16 bytes", "fast-16"),
  ];
  if (bench.isa !== "avx2" && "avx2" in availableKernels()) {
    rows.push(row("8 bytes, `UNQ_ISA=avx2`", "fast-8", { env: { UNQ_ISA: "avx2" } }));
  }
  return { rows, vectors };
}

export const report = ({ rows, vectors }) => `## Encoding

\`unq-encode\` of ${whole(vectors)} vectors, timed on ${whole(Math.min(vectors, ENCODED_ROWS))} and scaled, start-up and all.
The peer in every row is LSQ at 8 bytes (\`sa_encode\`) with its default of 16 rounds, timed on ${whole(Math.min(vectors, FAISS_ROWS))} and scaled.

${againstFaiss(rows)}`;
