import assert from "node:assert/strict";
import { createReadStream } from "node:fs";
import { test } from "node:test";
import * as unq from "unq";
import { splitRows } from "../dist/lib/core/matrix.js";
import { randomMatrix, toVecs, workspace } from "./support/shell.js";

const [learn, base, queries] = [randomMatrix(500, 12, 1), randomMatrix(900, 12, 2), randomMatrix(20, 12, 3)];
const shell = workspace({ "learn.fvecs": toVecs(learn), "base.fvecs": toVecs(base), "query.fvecs": toVecs(queries) });
const bytes = async (chunks) => {
  const all = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
};
const PQ = { recipe: "pq", bytes: 3, epochs: 2 };
const model = await unq.fit(learn, PQ);
const codes = unq.encode(model, base);

test("the exports are these, and each is promised for good", async () => {
  const names = `DataError UsageError collect createIndex decode encode exactNeighbours fit openCollection openIndex readCodes
    readModel readNeighbours readVectors recall search setThreads writeCodes writeModel writeNeighbours writeVectors`;
  assert.deepEqual(Object.keys(unq), names.split(/\s+/));
  assert.deepEqual(Object.keys(model), ["dim", "bytes", "metric", "recipe", "hash"]);
  await assert.rejects(import("unq/dist/lib/core/index.js"), { code: "ERR_PACKAGE_PATH_NOT_EXPORTED" });
});

for (const metric of ["l2", "cosine", "ip"]) {
  test(`under ${metric}, every function gives the bytes of its command`, async () => {
    const same = async (chunks, line) => assert.deepEqual(await bytes(chunks), shell.ok(line), line);
    const own = await unq.fit(splitRows(learn, 77), { ...PQ, metric });
    const encoded = unq.encode(own, base);
    await same(
      [unq.writeModel(own)],
      `unq-fit learn.fvecs --recipe pq --bytes 3 --epochs 2 --metric ${metric} | tee m`,
    );
    await same(unq.writeCodes(encoded, own), "unq-encode m base.fvecs | tee c");
    await same(unq.writeVectors(unq.decode(own, encoded), "npy"), "unq-decode c --to npy");
    const found = await unq.search(own, queries, encoded, { k: 5, candidates: 30 });
    await same(
      unq.writeNeighbours(found, "tsv"),
      "unq-lut-scan query.fvecs c --candidates 30 | unq-rerank -k 5 --to tsv",
    );
    const truth = await unq.exactNeighbours(queries, splitRows(base, 101), { metric });
    await same(unq.writeNeighbours(truth, "tsv"), `knn-gt query.fvecs base.fvecs --metric ${metric} --to tsv`);
    shell.write("truth.ivecs", await bytes(unq.writeNeighbours(truth)));
    const printed = shell.ok("recall-eval truth.ivecs --at 5 --json", await bytes(unq.writeNeighbours(found)));
    const stored = await unq.readNeighbours(shell.path("truth.ivecs"));
    assert.deepEqual(stored.ids, truth.ids);
    assert.equal(await unq.recall(stored, found, 5), JSON.parse(printed).recall[5]);
  });
}

test("a model of the default recipe survives a file", async () => {
  unq.setThreads(1);
  const fast = await unq.fit(learn, { bytes: 2, epochs: 1, seconds: 2 });
  const again = await unq.readModel(unq.writeModel(fast));
  assert.deepEqual(unq.encode(again, queries), unq.encode(fast, queries));
});

test("readers take a path, bytes or a stream, and a stream only once", async () => {
  const path = shell.path("base.fvecs");
  const streamed = unq.readVectors(createReadStream(path, { highWaterMark: 999 }));
  const named = unq.readVectors(path);
  for (const batches of [named, named, unq.readVectors(toVecs(base)), streamed]) {
    assert.deepEqual(await unq.collect(batches), base);
  }
  await assert.rejects(unq.collect(streamed), /read already/);
  assert.deepEqual(await bytes(unq.writeVectors(splitRows(base, 100))), toVecs(base));
  assert.equal((await unq.collect(unq.readVectors(path, { skip: 890, limit: 50 }))).rows, 10);
});

test("codes in batches search as one, and keep their ids through a file", async () => {
  const whole = await unq.search(model, queries, codes);
  assert.deepEqual(await unq.search(model, queries, splitRows(codes, 123)), whole);
  const [first, second] = splitRows(codes, 450);
  const file = await bytes(unq.writeCodes([first, { ...second, firstId: 2n ** 40n + 450n }], model));
  const moved = await unq.search(model, queries, unq.readCodes(file, model));
  assert.deepEqual(
    moved.ids,
    whole.ids.map((id) => (id < 450n ? id : id + 2n ** 40n)),
  );
});

test("no queries, no codes, and a k above the base's size just work", async () => {
  const none = await unq.collect([]);
  assert.equal(unq.decode(model, unq.encode(model, none)).rows, 0);
  assert.equal((await unq.search(model, none, codes)).queries, 0);
  assert.equal((await unq.search(model, queries, [])).k, 0);
  assert.equal((await unq.search(model, queries, unq.encode(model, none))).k, 0);
  assert.equal((await unq.search(model, queries, [codes], { k: 1e6 })).k, 900);
  assert.equal((await unq.exactNeighbours(queries, base, { k: 1e6 })).k, 900);
});

test("bad arguments get a one-line error of the right class", async () => {
  const spoilt = { ...base, data: base.data.with(12 * 700 + 3, Number.NaN) };
  const zero = { ...base, data: base.data.slice().fill(0, 24, 36) };
  const other = await unq.fit(learn, { ...PQ, seed: 1 });
  const found = await unq.search(model, queries, codes, { k: 3 });
  const { DataError, UsageError } = unq;
  const cases = [
    [() => unq.encode({ ...model }, base), UsageError, /not a model/],
    [() => unq.encode(model, "vectors"), UsageError, /Float32Array/],
    [() => unq.encode(model, { ...base, rows: 901 }), UsageError, /not 901 rows of 12/],
    [() => unq.encode(model, randomMatrix(2, 5)), DataError, /dimension 5 where 12/],
    [() => unq.encode(model, spoilt), DataError, /row 700 .* NaN/],
    [() => unq.decode(model, { data: new Uint8Array(4), rows: 1, dim: 4 }), DataError, /4 bytes/],
    [() => unq.fit(splitRows(spoilt, 100)), DataError, /row 700 .* NaN/],
    [() => unq.fit(undefined), UsageError, /Float32Array/],
    [() => unq.fit(queries), DataError, /too few/],
    [() => unq.fit(learn, { bytes: 1025 }), UsageError, /bytes takes .* 1 to 1024/],
    [() => unq.fit(learn, { metirc: "ip" }), UsageError, /unknown option "metirc"/],
    [() => unq.search(model, queries, codes, 10), UsageError, /options must be an object/],
    [() => unq.search(model, queries, codes, { k: 9, candidates: 8 }), UsageError, /raise candidates/],
    [() => unq.search(model, queries, { ...codes, firstId: 5 }), UsageError, /bigint/],
    [() => unq.search(model, queries, [codes, { ...codes, firstId: 5n }]), DataError, /overlap/],
    [
      () => unq.search(other, queries, unq.readCodes(unq.writeCodes(codes, model), other)),
      DataError,
      /belong to model/,
    ],
    [() => unq.exactNeighbours(queries, zero, { metric: "cosine" }), DataError, /row 2 .* zero/],
    [() => unq.exactNeighbours(queries, randomMatrix(2, 5)), DataError, /12 dimensions/],
    [() => unq.recall(found, found, 4), UsageError, /too few for recall@4/],
    [() => unq.readModel(shell.path("base.fvecs")), DataError, /base\.fvecs: /],
    [() => unq.readModel(shell.path("absent")), DataError, /no such file/],
    [() => unq.readModel(7), UsageError, /give a path/],
    [() => unq.writeVectors(base, "xls"), UsageError, /format takes/],
    [() => bytes(unq.writeVectors(base, "bvecs")), DataError, /lose values/],
    [() => unq.setThreads(0), UsageError, /1 to 256/],
  ];
  for (const [call, Class, pattern] of cases) {
    const fits = (error) => error instanceof Class && pattern.test(error.message) && !error.message.includes("\n");
    await assert.rejects(async () => call(), fits, String(call));
  }
});
