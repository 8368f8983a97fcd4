import { discarded, rerank } from "../commands.js";
import { sh } from "../harness.js";
import { duration, memory, table, whole } from "../markdown.js";

const SIZES = [1e8, 1e9];
const BATCH = 100;
const MANY = { codes: 20_000, candidates: 10 };

export function measure(bench) {
  const { sift, threads, shrink, time, scratch } = bench;
  const repeated = (count) => sh`node bench/repeat-codes.js ${sift.file("fast-8.codes")} ${count}`;
  const batch = sh`unq-lut-scan ${sift.query} --limit ${BATCH} --threads ${threads}`;
  const rows = SIZES.map((size) => Math.ceil(size * shrink)).map((codes) => ({
    codes,
    source: time(discarded(repeated(codes), "cat"), { times: 1 }),
    batch: time(discarded(repeated(codes), batch), { times: 1 }),
  }));
  bench.run(`${repeated(MANY.codes)} > ${sh`${scratch("few.codes")}`}`);
  const scan = sh`unq-lut-scan ${sift.base} ${scratch("few.codes")} --candidates ${MANY.candidates} --threads ${threads}`;
  return { rows, queries: sift.rows(sift.base), many: time(discarded(scan, rerank(bench)), { times: 1 }) };
}

export function report({ rows, queries, many }) {
  const cells = rows.map(({ codes, source, batch }) => [
    whole(codes),
    ...[source.seconds, batch.seconds, batch.seconds / BATCH].map(duration),
    memory({ megabytes: batch.megabytes.slice(1) }),
  ]);
  const header = ["codes", "the pipe alone", `${BATCH} queries`, "each of those", "memory"];
  return `## Scale

\`unq-lut-scan\` reads 8-byte codes from a pipe, once for each figure. They are PhotoSIFT1M's codes repeated, which serves
for timing and says nothing of recall. "The pipe alone" is the same producer piped to \`cat\`.

${table(header, cells)}

${whole(queries)} queries, on ${whole(MANY.codes)} codes with ${MANY.candidates} candidates each, pass through the scan and the rerank in
${duration(many.seconds)} and ${memory(many)}.`;
}
