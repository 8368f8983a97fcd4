import assert from "node:assert/strict";
import { closeSync, openSync, writeSync } from "node:fs";
import { test } from "node:test";
import { hdf5, npy, raw, toNpy, zip } from "./support/files.js";
import { base, indexed } from "./support/pipeline.js";
import { fromVecs, randomMatrix, toRows, toVecs } from "./support/shell.js";

const shell = indexed();
shell.ok("unq-lut-scan query.fvecs base.codes --candidates 600 > all.candidates");

test("with every code a candidate, the neighbours are the exact ones among the decoded vectors", () => {
  const exact = shell.ok("unq-decode base.codes | knn-gt query.fvecs -k 10");
  assert.deepEqual(shell.ok("cat all.candidates | unq-rerank -k 10 --to ivecs"), exact);
});

test("a k above the base's size gives the whole base, and one above the candidates a note", () => {
  assert.equal(fromVecs(shell.ok("unq-rerank all.candidates -k 1e9 --to ivecs"), Int32Array)[0].length, base.rows);
  const { status, stderr } = shell.run("unq-lut-scan query.fvecs base.codes --candidates 5 | unq-rerank");
  assert.equal(status, 0);
  assert.match(stderr, /only 5 candidates/);
});

test("--labels answers in the user's own ids", () => {
  const column = (flags) => String(shell.ok(`unq-rerank all.candidates -k 2 ${flags} | cut -f3`));
  shell.write("labels.txt", Array.from({ length: base.rows }, (_, id) => `doc é${id}\r\n`).join(""));
  assert.equal(column("--labels labels.txt"), column("--to tsv").replace(/\d+/g, "doc é$&"));
  shell.fails("unq-rerank all.candidates --labels <(head -5 labels.txt)", 1, /has 5 labels/);
  shell.fails("unq-rerank all.candidates --labels labels.txt --to ivecs", 2, /--labels/);
});

test("a missing or a repeated stage is named", () => {
  shell.fails("unq-rerank base.codes", 1, /stage is missing.*unq-lut-scan/);
  shell.fails("unq-rerank query.fvecs", 1, /stage is missing.*unq-encode \| unq-lut-scan/);
  shell.fails("unq-rerank all.candidates | unq-rerank", 1, /these are neighbours/);
  shell.fails("head -c -1 all.candidates | unq-rerank", 1, /truncated/);
});

for (const metric of ["l2", "cosine", "ip"]) {
  test(`--vectors gives the distances of knn-gt (${metric})`, () => {
    const own = indexed(`--metric ${metric}`);
    const search =
      "unq-lut-scan query.fvecs base.codes --candidates 600 | unq-rerank -k 10 --vectors base.fvecs --to jsonl";
    assert.equal(`${own.ok(search)}`, `${own.ok(`knn-gt query.fvecs base.fvecs -k 10 --metric ${metric} --to jsonl`)}`);
  });
}

test("--vectors reads any plain binary file", async () => {
  const rescored = (flags) =>
    shell.ok(`unq-lut-scan query.fvecs base.codes --candidates 9 | unq-rerank -k 5 --vectors ${flags}`);
  shell.ok(
    "fvecs-cat base.fvecs -o base.npy; fvecs-cat base.fvecs -o base.fbin; tail -c +9 base.fbin > base.raw; cp base.fvecs unnamed",
  );
  const rows = fromVecs(toVecs(base));
  const columns = rows[0].map((_, j) => rows.map((row) => row[j]));
  const containers = {
    "base.hdf5": await hdf5({ train: { rows } }),
    "base.npz": zip({ "base.npy": toNpy(rows) }),
    "columns.npy": npy("<f4", [base.rows, base.dim], raw(columns), true),
  };
  for (const [name, content] of Object.entries(containers)) shell.write(name, content);
  for (const file of ["base.npy", "base.fbin", "base.raw --from f32", "unnamed", ...Object.keys(containers)])
    assert.deepEqual(rescored(file), rescored("base.fvecs"));
});

test("--rescore fetches only the decoder's best", () => {
  const ids = (flags) => fromVecs(shell.ok(`unq-rerank all.candidates -k 20 ${flags} --to ivecs`), Int32Array);
  const [decoded, rescored] = [ids(""), ids("--vectors base.fvecs --rescore 20")];
  assert.notDeepEqual(rescored, decoded);
  assert.deepEqual(
    rescored.map((row) => row.toSorted()),
    decoded.map((row) => row.toSorted()),
  );
  shell.fails("unq-rerank all.candidates --rescore 20", 2, /add --vectors/);
});

test("vectors that cannot be the originals are refused", () => {
  shell.write("other.fvecs", toVecs(randomMatrix(600, 6, 9)));
  shell.write("wider.fvecs", toVecs(randomMatrix(600, 7, 9)));
  shell.ok(
    "gzip -k base.fvecs; fvecs-cat base.fvecs --limit 599 -o short.fvecs; fvecs-cat query.fvecs base.fvecs -o shifted.fvecs",
  );
  for (const [file, cause] of [
    ["<(cat base.fvecs)", /a pipe, which cannot seek/],
    ["base.fvecs.gz", /gzipped file, which cannot seek/],
    ["short.fvecs", /short.fvecs: has only 599 rows, but the ids go up to 599/],
    ["wider.fvecs", /dimension 7, and the model 6/],
    ["other.fvecs", /other.fvecs: \d+ of \d+ sampled rows are unlike their codes/],
    ["shifted.fvecs", /unlike their codes/],
  ]) {
    shell.fails(`unq-rerank all.candidates --vectors ${file}`, 1, cause);
  }
});

test("a file in which a fifth or a twentieth of the rows have changed places is refused, by unq-tune too", () => {
  const rows = toRows(base);
  shell.ok("unq-index base.codes -o base.index; knn-gt query.fvecs base.fvecs -k 10 -o truth.ivecs");
  for (const step of [5, 20]) {
    const data = Float32Array.from(rows.flatMap((row, at) => (at % step ? row : rows[(at + step) % rows.length])));
    shell.write("mixed.fvecs", toVecs({ ...base, data }));
    shell.fails("unq-rerank all.candidates --vectors mixed.fvecs", 1, /mixed.fvecs: .* unlike their codes/);
    shell.fails("unq-tune query.fvecs truth.ivecs base.index --vectors mixed.fvecs", 1, /unlike their codes/);
  }
});

test("originals past 4 GiB give the same distances", () => {
  const firstId = 200_000_000;
  const file = openSync(shell.path("sparse.f32"), "w");
  writeSync(file, base.data, 0, base.data.byteLength, 4 * base.dim * firstId);
  closeSync(file);
  const found = shell.ok(`unq-encode model.unq base.fvecs --first-id ${firstId} | unq-index | unq-lut-scan query.fvecs |
    unq-rerank --vectors sparse.f32 -k 3 --to tsv`);
  assert.equal(String(found), String(shell.ok(`knn-gt query.fvecs base.fvecs --first-id ${firstId} -k 3 --to tsv`)));
});
