// The library as a server or a test runner calls it.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { runInNewContext } from "node:vm";
import { buildSync } from "esbuild";
import * as unq from "unq";
import { base, bytesOf, modelFile, queries } from "./support/pipeline.js";
import { toRows, toVecs, workspace } from "./support/shell.js";

const shell = workspace();
const foreign = (array) => runInNewContext(`${array[Symbol.toStringTag]}.from(array)`, { array });
const model = await unq.readModel(foreign(modelFile()));
const codes = unq.encode(model, base);

test("vectors may be plain arrays, tensors, or typed arrays of another realm", async () => {
  const index = await unq.createIndex(model, { ...codes, data: foreign(codes.data) });
  const rows = toRows(queries);
  const calls = [
    (given) => unq.encode(model, given),
    (given) => unq.search(model, given, { ...codes, data: [...codes.data] }),
    (given) => unq.exactNeighbours(given, toRows(base)),
    (given) => unq.collect(given),
    (given) => bytesOf(unq.writeVectors(given)),
    (given) => index.search(given),
  ];
  const { data, dim } = queries;
  const many = [
    rows,
    rows.map((row) => foreign(Float64Array.from(row))),
    { ...queries, data: foreign(data) },
    { data, dims: [7, dim] },
  ];
  for (const call of calls) {
    for (const given of many) assert.deepEqual(await call(given), await call(queries));
    const one = await call({ data: data.subarray(0, dim), rows: 1, dim });
    for (const given of [rows[0], foreign(data.subarray(0, dim))]) assert.deepEqual(await call(given), one);
  }
  assert.deepEqual([...(await index.add(rows[0]))], [600n]);
  assert.deepEqual(await unq.collect(unq.readVectors(foreign(toVecs(queries)))), queries);
  assert.equal(
    await unq.recall({ queries: 1, k: 1, ids: [4] }, { queries: 1, k: 2, ids: foreign(BigInt64Array.of(3n, 4n)) }, 2),
    1,
  );
  await assert.rejects(index.delete(["5"]), /the string "5"/);
  const closing = [index.save(shell.path("saved.index")), index.close()];
  await index.close();
  assert.ok(existsSync(shell.path("saved.index")));
  await Promise.all(closing);
});

test("errors name options, not flags", async () => {
  const read = (content, options) => unq.collect(unq.readVectors(Buffer.from(content), options));
  await assert.rejects(read("abcdefgh", { from: "f32" }), /add the option dim$/);
  await assert.rejects(read('{"--a":[0.5,1],"b":[2.5,3]}\n'.repeat(2)), /"--a", "b" with the option column$/);
  await assert.rejects(
    unq.createIndex(model, [codes, { ...codes, firstId: 0n }]),
    (error) => !/--\w/.test(error.message),
  );
  await assert.rejects(unq.openIndex(unq.writeModel(model)), /this is a model/);
});

test("bundled away from its files, it says to mark it external", () => {
  const contents = 'import("unq").then((unq) => unq.collect([1, 2])).catch((error) => console.log(error.message));';
  for (const [format, outfile] of [
    ["esm", "bundle.mjs"],
    ["cjs", "bundle.cjs"],
  ]) {
    const stdin = { contents, resolveDir: fileURLToPath(new URL(".", import.meta.url)) };
    buildSync({ stdin, bundle: true, platform: "node", format, outfile: shell.path(outfile), logLevel: "silent" });
    assert.match(String(shell.ok(`node ${outfile}`)), /has probably been bundled; mark it external/);
  }
});
