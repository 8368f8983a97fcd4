// store-speed.js load|search SET_DIR FOLDER STORE [VARIANT]: fills one of bench/stores with a set's base, or answers as a
// contender does (contenders.js), with its resident memory besides.
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { timed } from "./harness.js";
import { K, tenRecall } from "./sweep.js";

const [task, set, folder, name, variant] = process.argv.slice(2);
const store = await import(`./stores/${name}.js`);

/** Without our library, which would add to a peer's memory. */
function readVecs(file, Type) {
  const { buffer, byteOffset, length } = readFileSync(`${set}/${file}`);
  const [dim] = new Int32Array(buffer, byteOffset, 1);
  return Array.from(
    { length: length / (4 * dim + 4) },
    (_, row) => new Type(buffer, byteOffset + 4 * (row * (dim + 1) + 1), dim),
  );
}

function memory() {
  const status = readFileSync("/proc/self/status", "utf8");
  const [own, mapped] = ["RssAnon", "RssFile"].map((field) => 1024 * new RegExp(`${field}:\\s*(\\d+)`).exec(status)[1]);
  return { own, mapped };
}

if (task === "load") {
  const rows = readVecs("base.fvecs", Float32Array).map((vector, id) => ({ id, vector, fields: { lot: id % 10 } }));
  console.log((await timed(() => store.load(folder, rows, variant))).seconds);
  process.exit();
}

const queries = readVecs("query.fvecs", Float32Array);
const truth = {
  k: K,
  ids: Int32Array.from(readVecs("truth.ivecs", Int32Array).flatMap((ids) => [...ids.subarray(0, K)])),
};
const before = memory();
const search = await store.open(folder, K, variant, queries[0].length);

async function measure({ setting, lone, count, where }) {
  const seconds = [];
  const found = [];
  for (const batch of lone ? queries.slice(0, lone).map((query) => [query]) : [queries.slice(0, count)]) {
    const run = await timed(() => search(batch, setting, where));
    seconds.push(run.seconds / batch.length);
    for (const ids of run.value) found.push(...Array.from({ length: K }, (_, rank) => ids[rank]));
  }
  const { own, mapped } = memory();
  return { seconds, tenRecall: tenRecall(truth, found), own: own - before.own, mapped: mapped - before.mapped };
}

console.log("0");
for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(await measure(JSON.parse(line))));
}
process.exit();
