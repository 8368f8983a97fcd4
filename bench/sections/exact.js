import { discarded, knn } from "../commands.js";
import { sh } from "../harness.js";
import { againstFaiss, duration, figure, memory, whole } from "../markdown.js";

/** One of the blocks of queries in which faiss.knn works. */
const FAISS_QUERIES = 4096;
const MINED_ROWS = 200_000;

export function measure(bench) {
  const { sift, glove, time, threads } = bench;
  const row = (work, set) => ({
    work,
    ours: time(discarded(knn(bench, set))),
    theirs: bench.faiss(["knn", set.base, set.query], set.rows(set.query), FAISS_QUERIES),
  });
  const rows = [row("PhotoSIFT1M, bytes", sift), row("GloVe340k, floats", glove)];
  const learn = Math.min(MINED_ROWS, sift.rows(sift.learn));
  const mining = time(discarded(sh`mine-triplets ${sift.learn} --limit ${learn} --threads ${threads}`));
  return { rows, mining, learn, pairs: sift.rows(sift.query) * sift.rows(sift.base) };
}

export function report({ rows, mining, learn, pairs }) {
  const [mined, searched] = [mining.seconds / learn ** 2, rows[0].ours.seconds / pairs];
  return `## Exact neighbours

\`knn-gt\` with k = 100. The peer is \`faiss.knn\`, which works in float32, timed on at most ${whole(FAISS_QUERIES)} queries and scaled.

${againstFaiss(rows)}

\`mine-triplets\` on ${whole(learn)} vectors takes ${duration(mining.seconds)} and ${memory(mining)}. That is ${figure(mined * 1e12)} ps a pair,
which is ${figure(mined / searched)} times that of \`knn-gt\`.`;
}
