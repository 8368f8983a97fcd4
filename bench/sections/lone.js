import { rmSync } from "node:fs";
import { discarded } from "../commands.js";
import { onOneCore, sh } from "../harness.js";
import { duration, figure, table, whole } from "../markdown.js";

const CODES = 1e9;
const MODELS = { "pq-8": "`--recipe pq`", "fast-8": "the default", "paper-8": "`--recipe paper`" };

export function measure({ sift, shrink, time, run, scratch, isa }) {
  const codes = Math.ceil(CODES * shrink);
  const file = scratch("many.codes");
  const scan = onOneCore(sh`unq-lut-scan ${sift.query} ${file} --limit 1 --threads 1`);
  const rows = Object.keys(MODELS).map((model) => {
    run(sh`node bench/repeat-codes.js ${sift.file(`${model}.codes`)} ${codes} > ${file} && sync ${file}`);
    // The first reading of a new file is slow.
    time(discarded(scan), { times: 1 });
    const held = isa !== "avx2" && process.arch === "x64";
    return {
      model,
      seconds: time(discarded(scan)).seconds,
      avx2: held ? time(discarded(scan), { env: { UNQ_ISA: "avx2" } }).seconds : undefined,
    };
  });
  rmSync(file);
  return { codes, rows };
}

export function report({ codes, rows }) {
  const cells = rows.map(({ model, seconds, avx2 }) => [
    MODELS[model],
    duration(seconds),
    `${figure(seconds / rows[0].seconds)}x`,
    ...(avx2 ? [`${duration(avx2)}, ${figure(avx2 / rows[0].avx2)}x`] : []),
  ]);
  return `## One query on plain codes

\`unq-lut-scan\` reads a file of ${whole(codes)} 8-byte codes, checks it and finds one query's 500 candidates, on one core. The
codes are PhotoSIFT1M's, repeated. The paper reports 3 s for a billion codes on one core (quoted, on its own hardware).

${table(["recipe", "time", "over PQ's", ...(rows[0].avx2 ? ["held to AVX2"] : [])], cells)}`;
}
