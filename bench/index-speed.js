// index-speed.js SET_DIR INDEX rescored|alone: times the library's index object, as peer_speed.py times a peer.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { sliceRows, splitRows } from "../dist/lib/core/matrix.js";
import { collect, openIndex, readNeighbours, readVectors, setThreads } from "../dist/lib/lib/api/index.js";
import { optionsOf } from "./entries.js";
import { timed } from "./harness.js";
import { K, tenRecall } from "./sweep.js";

const [folder, path, way] = process.argv.slice(2);
const fileOf = (name) =>
  join(
    folder,
    readdirSync(folder).find((file) => new RegExp(`^${name}\\..vecs$`).test(file)),
  );
setThreads(Number(process.env.OMP_NUM_THREADS));
const queries = await collect(readVectors(fileOf("query")));
const truth = await readNeighbours(fileOf("truth"));
const index = await openIndex(path);
const vectors = way === "rescored" ? fileOf("base") : undefined;

async function measure({ setting, lone }) {
  const seconds = [];
  const found = [];
  for (const batch of lone ? splitRows(sliceRows(queries, 0, lone), 1) : [queries]) {
    const run = await timed(() => index.search(batch, { k: K, ...optionsOf(setting), vectors }));
    seconds.push(run.seconds / batch.rows);
    found.push(run.value.ids);
  }
  return {
    seconds,
    tenRecall: tenRecall(
      truth,
      found.flatMap((ids) => [...ids]),
    ),
  };
}

console.log("null");
for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(await measure(JSON.parse(line))));
}
