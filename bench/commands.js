// The command lines that several sections time, on PhotoSIFT1M.
import { sh } from "./harness.js";

/** Faiss's search, and our encoding, are timed on at most this many and scaled to the whole set. */
export const FAISS_QUERIES = 1000;
export const ENCODED_ROWS = 200_000;

export const scan = ({ sift, threads }, model = "fast-8", queries = sift.query) =>
  sh`unq-lut-scan ${queries} ${sift.file(`${model}.codes`)} --threads ${threads}`;

export const rerank = ({ threads }) => sh`unq-rerank --threads ${threads}`;

export const knn = ({ threads }, set) => sh`knn-gt ${set.query} ${set.base} --threads ${threads}`;

export const discarded = (...stages) => [...stages.slice(0, -1), `${stages.at(-1)} > /dev/null`];

export const faissIndex = ({ sift }, factory) => sift.file(`faiss/${factory}.faiss`);

export const timeFaissSearch = (bench, factory, k = 100) =>
  bench.faiss(
    ["search", faissIndex(bench, factory), bench.sift.query],
    bench.sift.rows(bench.sift.query),
    FAISS_QUERIES,
    k,
  );

export function timeEncoding({ sift, threads, time }, model, { refine, env } = {}) {
  const rows = Math.min(ENCODED_ROWS, sift.rows(sift.base));
  const line = sh`unq-encode ${sift.file(`${model}.unq`)} ${sift.base} --limit ${rows} --threads ${threads}`;
  return time(discarded(refine === undefined ? line : `${line} --refine ${refine}`), {
    env,
    scale: sift.rows(sift.base) / rows,
  });
}
