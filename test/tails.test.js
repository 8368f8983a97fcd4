// Codes with tails, through the commands and the index object, with no original vectors.
import assert from "node:assert/strict";
import { before, test } from "node:test";
import { collect, openIndex, readVectors } from "unq";
import { topical } from "./support/collections.js";
import { toVecs, workspace } from "./support/shell.js";

const DIM = 24;
const shell = workspace({
  "base.fvecs": toVecs(topical(20_000, DIM)),
  "query.fvecs": toVecs(topical(300, DIM, { seed: 2 })),
});
const search = (base, flags = "") => `unq-lut-scan query.fvecs ${base} ${flags} | unq-rerank -k 10`;
const recallOf = (line) =>
  JSON.parse(shell.ok(`${line} | recall-eval truth.ivecs --at 10 --k-recall --json`)).kRecall[10];

before(() => {
  const { status, stderr } = shell.run(
    "unq-fit base.fvecs --limit 8000 --epochs 8 --recall 0.98 --scan-bytes 8 -o m.unq",
  );
  assert.equal(status, 0, stderr);
  assert.match(stderr, /--recall 0.98 picked --bytes \d+\n.*a head of 8 bytes/);
  shell.ok(`unq-encode m.unq base.fvecs -o base.codes; unq-index base.codes -o base.index
    knn-gt query.fvecs base.fvecs -k 10 -o truth.ivecs`);
});

test("the codes reach the recall that they were sized for, and their index the one that it reports", () => {
  const { recall, measuredOn, scanBytes } = JSON.parse(shell.ok("unq-info base.index --json"));
  const found = [recallOf(search("base.codes")), recallOf(search("base.index"))];
  assert.ok(found[0] >= 0.98 && found[1] >= 0.95 && found[1] > recall - 0.015, `${found}, against ${recall}`);
  assert.ok(scanBytes === 8 && /times the model's 0.9/.test(measuredOn));
});

test("an index, its shards and its edits keep every tail with its head", () => {
  const everyList = "--probes 100000 --candidates 50";
  const expected = shell.ok(`${search("base.codes", "--candidates 50")} --to tsv`);
  shell.ok(`unq-encode m.unq base.fvecs --limit 9000 | unq-index -o low.index
    unq-encode m.unq base.fvecs --skip 9000 | unq-index -o high.index
    seq 9000 19999 > high.txt; unq-index base.index high.index --delete high.txt -o edited.index`);
  const shards = ["low", "high"].map((name) => `<(unq-lut-scan query.fvecs ${name}.index ${everyList})`).join(" ");
  for (const base of ["base.index", "low.index high.index", "edited.index", "<(cat base.index)"])
    assert.deepEqual(shell.ok(`${search(base, everyList)} --to tsv`), expected, base);
  assert.deepEqual(shell.ok(`unq-merge ${shards} | unq-rerank -k 10 --to tsv`), expected);
  assert.ok(shell.ok("unq-decode edited.index").equals(shell.ok("unq-decode base.codes")));
  assert.equal(shell.run("cat base.codes | unq-decode > /dev/null").stderr, "");
});

test("the index object finds what the commands find, and so do the plain kernels", async () => {
  const flags = "--probes 5 --candidates 30";
  const expected = shell.ok(`${search("base.index", flags)} --to npy`);
  const index = await openIndex(shell.path("base.index"));
  const queries = await collect(readVectors(shell.path("query.fvecs")));
  const { ids } = await index.search(queries, { k: 10, probes: 5, candidates: 30 });
  await index.close();
  assert.ok(Buffer.from(ids.buffer).equals(expected.subarray(-ids.byteLength)));
  const few = `${search("base.index", `${flags} --limit 5`)} --to tsv | cut -f1-3`;
  assert.deepEqual(shell.ok(`export UNQ_ISA=plain; ${few}`), shell.ok(few));
});

test("an index whose lists are the model's cells does not store them again", () => {
  const file = shell.ok("unq-encode m.unq base.fvecs --limit 2000 | unq-index");
  assert.equal(file.readUInt32LE(file.indexOf("CENT") + 4), 0);
});

test("a damaged or misplaced page of tails is refused, and only once it is wanted", () => {
  const sound = shell.read("base.index");
  const first = sound.indexOf("TAIL");
  assert.equal(first % 4096, 0);
  const swapped = Buffer.from(sound);
  sound.copy(swapped, first, first + 4096, first + 8192);
  sound.copy(swapped, first + 4096, first, first + 4096);
  const flipped = (at) => sound.with(first + at, sound[first + at] ^ 1);
  for (const bytes of [swapped, ...[0, 5, 9, 13, 2000, 4095].map(flipped)]) {
    shell.write("bad.index", bytes);
    shell.fails("unq-info bad.index", 1, /damaged/);
  }
  shell.fails(
    "unq-lut-scan query.fvecs bad.index --limit 1 --probes 100000 --candidates 20000 >/dev/null",
    1,
    /damaged/,
  );
  shell.ok("unq-lut-scan query.fvecs bad.index --limit 1 --probes 1 --candidates 1");
});

test("sizes that clash are refused", () => {
  for (const [flags, message] of Object.entries({
    "--recall 0.9 --bytes 16": /leave --bytes out/,
    "--recall 0.9 --time 1m": /leave the time limit out/,
    "--recall 0.9 --recipe pq": /--recall is for the recipes fast and nibbles/,
    "--bytes 16 --scan-bytes 12": /--scan-bytes must equal --bytes, or leave 8/,
    "--scan-bytes 48": /raise --bytes/,
  }))
    shell.fails(`unq-fit base.fvecs ${flags} -o no.unq`, 2, message);
});
