import assert from "node:assert/strict";
import { appendFileSync, createReadStream, renameSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import * as unq from "unq";
import { base, bytesOf, indexed, queries } from "./support/pipeline.js";
import { randomMatrix, toVecs } from "./support/shell.js";

const shell = indexed("--metric ip");
shell.ok("unq-index base.codes --lists 8 -o base.index; seq 0 2 599 > even.txt");
const even = Array.from({ length: 300 }, (_, i) => 2 * i);
const asTsv = async (found) => `${await bytesOf(unq.writeNeighbours(found, "tsv"))}`;

test("an index object answers as the commands do", async () => {
  const index = await unq.openIndex(shell.path("base.index"));
  assert.deepEqual([index.count, index.lists, index.model.metric], [600, 8, "ip"]);
  const vectors = shell.path("base.fvecs");
  const cases = [
    [{ k: 5 }, "| unq-rerank -k 5"],
    [{ k: 200, probes: 1 }, "--probes 1 | unq-rerank -k 200"],
    [{ k: 5, candidates: 20, only: even }, "--candidates 20 --only even.txt | unq-rerank -k 5"],
    [
      { k: 5, except: new Set(even), vectors, rescore: 9 },
      "--except even.txt | unq-rerank -k 5 --vectors base.fvecs --rescore 9",
    ],
  ];
  const answers = await Promise.all(cases.map(([options]) => index.search(queries, options)));
  for (const [i, [, flags]] of cases.entries()) {
    assert.equal(await asTsv(answers[i]), `${shell.ok(`unq-lut-scan query.fvecs base.index ${flags} --to tsv`)}`);
  }
  await index.close();
  await assert.rejects(index.search(queries), { name: "UsageError", message: /closed/ });
});

test("it is made, edited and saved as unq-index would", async () => {
  const model = await unq.readModel(shell.path("model.unq"));
  const index = await unq.createIndex(model, unq.encode(model, base), { lists: 8 });
  const [deleted, ids] = await Promise.all([
    index.delete(even),
    index.add(queries),
    index.save(shell.path("edited.index")),
  ]);
  assert.deepEqual([deleted, ids[0], index.count], [300, 600n, 307]);
  assert.deepEqual(
    shell.read("edited.index"),
    shell.ok("unq-encode model.unq query.fvecs --first-id 600 | unq-index base.index - --delete even.txt"),
  );
  await assert.rejects(index.add(queries, { ids: [0, 1, 2, 4, 6, 8, 10] }), {
    name: "DataError",
    message: /id 1 is repeated/,
  });
  await assert.rejects(index.search(queries, { probe: 2 }), { name: "UsageError", message: /unknown option/ });
  await assert.rejects(index.delete([-1]), unq.UsageError);
  assert.equal(index.count, 307);
  const streamed = await unq.openIndex(createReadStream(shell.path("edited.index")));
  assert.deepEqual(await streamed.search(queries), await index.search(queries));
  await Promise.all([index.close(), streamed.close()]);
  await assert.rejects(unq.openIndex(shell.path("base.codes")), { name: "DataError", message: /not index/ });
});

test("the event loop turns during a search, and an open index lets the process end", () => {
  const entry = import.meta.resolve("unq");
  const script = `import { openIndex } from ${JSON.stringify(entry)};
    const index = await openIndex("base.index");
    let [turns, done] = [0, false];
    index.search({ data: new Float32Array(6 * 3000).fill(1), rows: 3000, dim: 6 }).then(() => { done = true; });
    for (; !done; turns++) await new Promise(setImmediate);
    console.log(turns);`;
  assert.ok(Number(shell.ok("node --input-type=module", script)) > 1);
});

test("it follows a file of originals that grows or is replaced", async () => {
  shell.ok("cp base.fvecs followed.fvecs");
  const index = await unq.openIndex(shell.path("base.index"));
  const options = { k: 3, probes: 8, vectors: shell.path("followed.fvecs") };
  const before = await index.search(queries, options);
  const long = { ...queries, data: queries.data.map((value) => 2 * value) };
  await index.add(long);
  await assert.rejects(index.search(queries, options), /has only 600 rows, but the ids go up to 606/);
  appendFileSync(options.vectors, toVecs(long));
  const grown = await index.search(queries, options);
  assert.deepEqual(grown, await unq.exactNeighbours(queries, [base, long], { k: 3, metric: "ip" }));
  assert.notDeepEqual(grown.ids, before.ids);
  shell.write("other.fvecs", toVecs(randomMatrix(607, 6, 9)));
  renameSync(shell.path("other.fvecs"), options.vectors);
  await assert.rejects(index.search(queries, options), /unlike their codes/);
  await index.close();
});

test("an index that is written over in place is checked again, and one that is cut is refused", async () => {
  const path = shell.path("overwritten.index");
  const whole = shell.read("base.index");
  writeFileSync(path, whole);
  const index = await unq.openIndex(path);
  const search = () => index.search(queries, { k: 3, probes: 8 });
  const expected = await search();
  utimesSync(path, 1, 1);
  assert.deepEqual(await search(), expected);
  const at = whole.indexOf("PIEC") + 80;
  writeFileSync(path, Buffer.from(whole).fill(whole[at] ^ 1, at, at + 1));
  await assert.rejects(search(), { name: "DataError", message: /overwritten.index: .*damaged/ });
  truncateSync(path, 0);
  await assert.rejects(search(), { name: "DataError", message: /overwritten.index: was truncated/ });
  await index.close();
});
