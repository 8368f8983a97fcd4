// Rows for collections, and a collection in this thread whose tasks fall due early.

import { createInterface } from "node:readline";
import { FORMS } from "../../dist/lib/core/collection/storage.js";
import { vectorsIn } from "../../dist/lib/core/library/arrays.js";
import { batchOf, hitsOf, rowsOf } from "../../dist/lib/core/library/collection-rows.js";
import { createRandom, normals } from "../../dist/lib/core/random.js";
import { loadKernels } from "../../dist/lib/lib/io/kernels.js";
import { describeCollection } from "../../dist/lib/lib/store/describe.js";
import { openFolder } from "../../dist/lib/lib/store/folder.js";
import { maintain } from "../../dist/lib/lib/store/maintenance.js";
import { createReader } from "../../dist/lib/lib/store/reader.js";
import { verifyCollection } from "../../dist/lib/lib/store/verify.js";
import { addRows, deleteRows, updateRows } from "../../dist/lib/lib/store/writer.js";

export const EARLY = { train: 400, seal: 20, measure: 150, compact: 200 };

/** Vectors around some centres, which `kind` picks. Vector i belongs to topic i % topics. */
export function topical(count, dim, { seed = 1, kind = 0, topics = 40 } = {}) {
  const centres = normals(topics * dim, 1, createRandom(kind, 99));
  const random = createRandom(seed, kind);
  return Array.from({ length: count }, (_, i) =>
    Array.from({ length: dim }, (_, j) => Math.fround(3 * kind + centres[(i % topics) * dim + j] + random.normal())),
  );
}

/** A vector as a collection gives it back. */
export function asStored(store, vector) {
  const { gap, pack, unpack } = FORMS[store];
  const data = Float32Array.from(vector);
  unpack(pack({ data, rows: 1, dim: data.length }, 0).slice(gap), data);
  return [...data];
}

export const jsonLines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join("");

/** The mean share of each query's true ids that were found. */
export function shareFound(truth, found) {
  const hits = truth.flatMap((wanted, query) => wanted.map(({ id }) => found[query].some((hit) => hit.id === id)));
  return hits.filter(Boolean).length / hits.length;
}

/** It writes through one connection and reads through another, as two processes would. */
export async function openDirectly(path, settings = {}, thresholds = EARLY) {
  const kernels = loadKernels(1);
  const writing = openFolder(path, "create");
  await addRows(writing, settings, () => []);
  const reading = openFolder(path, "read");
  const reader = createReader(kernels, reading);
  return {
    upsert: (rows, replace) => addRows(writing, {}, () => (rows.length ? [batchOf(rows, 0, true)] : []), replace),
    update: (which, fields) => updateRows(writing, which, JSON.stringify(fields)),
    indexWords: (text) => addRows(writing, { text }, () => []),
    rows: (where) => [...reader.rows(where && { where }).pages].flatMap(rowsOf),
    match: (text, { where, k }) =>
      hitsOf(
        reader.search(
          { data: new Float32Array(0), rows: 1, dim: 0 },
          { k, texts: [text], filter: where && { where } },
        )[0],
      )[0],
    delete: (which) => deleteRows(writing, which),
    maintain: (...tasks) => maintain(kernels, writing, { thresholds, tasks }),
    search: (vectors, { where, ...request }) =>
      reader.search(vectorsIn("the queries", vectors), { ...request, filter: where && { where } }).flatMap(hitsOf),
    reader,
    state: reading.state,
    info: () => describeCollection(reading),
    verify: () => verifyCollection(kernels, reading),
    leftovers: writing.leftovers,
    close: () => [reader, reading, writing].forEach((each) => void each.close()),
  };
}

/** Another program, which has this collection open as `rows`. It answers each expression with its value, or its error. */
export function talkTo(shell, folder, settings = "") {
  shell.write(
    "talker.mjs",
    `import { createInterface } from "node:readline";
    import { openCollection } from "${import.meta.resolve("unq")}";
    const rows = await openCollection(process.argv[2]);
    for await (const line of createInterface(process.stdin))
      console.log(JSON.stringify((await Promise.resolve(eval(line)).catch((error) => error.message)) ?? null));`,
  );
  const child = shell.start(`${settings} exec node talker.mjs ${folder}`);
  const answers = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    async ask(expression) {
      child.stdin.write(`${expression}\n`);
      return JSON.parse((await answers.next()).value);
    },
    end: () => child.stdin.end(),
  };
}
