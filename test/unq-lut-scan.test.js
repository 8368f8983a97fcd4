import assert from "node:assert/strict";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { writeCodes } from "../dist/lib/core/formats/codes-stream.js";
import { decodeModel } from "../dist/lib/core/formats/model-file.js";
import { createRandom } from "../dist/lib/core/random.js";
import { BYTES, bytesOf, DIM, indexed, modelFile, queries } from "./support/pipeline.js";
import { randomMatrix, toRows, toVecs } from "./support/shell.js";

const shell = indexed();
const whole = shell.ok("unq-lut-scan query.fvecs base.codes");
const encode = "unq-encode model.unq base.fvecs";
shell.ok(`${encode} --limit 250 > a.codes; ${encode} --skip 250 --no-model > b.codes`);

test("shards scan to the same bytes, as files or joined, in any order", () => {
  assert.deepEqual(shell.ok("cat a.codes b.codes | unq-lut-scan query.fvecs --threads 3"), whole);
  assert.deepEqual(shell.ok("cat query.fvecs | unq-lut-scan - b.codes a.codes --model model.unq"), whole);
});

test("a gap between the shards is noted", () => {
  const { status, stderr } = shell.run(`${encode} --skip 300 | unq-lut-scan query.fvecs a.codes -`);
  assert.equal(status, 0);
  assert.match(stderr, /ids 250 to 299 are in none/);
});

test("codes past --memory are read again, from a file or from a copy of a pipe", async () => {
  const [random, rows] = [createRandom(1), 700_000];
  const codes = { data: new Uint8Array(rows * BYTES).map(() => random.below(256)), rows, dim: BYTES };
  shell.write("big.codes", await bytesOf(writeCodes([codes], decodeModel(shell.read("model.unq")))));
  shell.write("many.fvecs", toVecs(randomMatrix(300, DIM)));
  const held = shell.ok("unq-lut-scan many.fvecs big.codes");
  assert.ok(held.equals(shell.ok("unq-lut-scan many.fvecs big.codes --memory 1")));
  assert.ok(
    held.equals(shell.ok("mkdir spool; cat big.codes | TMPDIR=spool unq-lut-scan many.fvecs --memory 1; rmdir spool")),
  );
  shell.fails("TMPDIR=absent unq-lut-scan many.fvecs --memory 1 < <(cat big.codes)", 1, /temporary copy.*TMPDIR/);
});

test("empty inputs and too many candidates just work", () => {
  const info = (line) => JSON.parse(shell.ok(`${line} | unq-rerank | unq-info --json`));
  const shape = ({ queries, k }) => [queries, k];
  assert.deepEqual(shape(info("unq-lut-scan - base.codes")), [0, 100]);
  assert.deepEqual(shape(info("unq-encode model.unq | unq-lut-scan query.fvecs")), [7, 0]);
  assert.equal(
    String(shell.ok("unq-lut-scan query.fvecs base.codes --candidates 1e9 --to tsv | wc -l")).trim(),
    "4200",
  );
});

test("wrong inputs are named with the way out", () => {
  shell.write("other.unq", modelFile("--metric ip"));
  shell.write("narrow.fvecs", toVecs(randomMatrix(2, 5)));
  shell.fails("unq-lut-scan query.fvecs base.codes --model other.unq", 1, /base.codes: these codes belong to model/);
  shell.fails("unq-lut-scan query.fvecs a.codes <(unq-encode other.unq base.fvecs --skip 250)", 1, /belong to model/);
  shell.fails("unq-lut-scan query.fvecs base.codes a.codes", 1, /a.codes: ids 0 to 249 overlap.*--first-id/);
  shell.fails("unq-lut-scan narrow.fvecs base.codes", 1, /narrow.fvecs: has dimension 5/);
  shell.fails("unq-lut-scan base.codes query.fvecs", 1, /order of the arguments/);
  shell.fails("unq-lut-scan query.fvecs < base.fvecs", 1, /stage is missing.*unq-encode/);
  shell.fails("unq-lut-scan query.fvecs model.unq", 1, /this is a model/);
  shell.fails("unq-lut-scan query.fvecs", 1, /empty/);
  shell.fails("unq-lut-scan -", 2, /cannot both be standard input/);
});

test("a producer that is killed is an error, not a short answer", async () => {
  const producer = shell.start("exec unq-encode model.unq");
  producer.stdin.write(shell.read("base.fvecs"));
  const [written] = await once(producer.stdout, "data");
  producer.kill("SIGKILL");
  shell.fails("unq-lut-scan query.fvecs", 1, /truncated; its producer died/, written);
});

test("live queries are each answered before the next is sent", async () => {
  const search = "unq-lut-scan - base.codes | unq-rerank -k 3 --to jsonl";
  const expected = String(shell.ok(search, toVecs(queries)))
    .trimEnd()
    .split("\n");
  for (const write of [(row) => toVecs([row]), (row) => `${JSON.stringify(row)}\n`]) {
    const child = shell.start(search);
    const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
    const deadline = setTimeout(() => child.stdin.end(), 60_000);
    for (const [i, row] of toRows(queries).entries()) {
      child.stdin.write(write(row));
      assert.equal((await lines.next()).value, expected[i]);
    }
    clearTimeout(deadline);
    child.stdin.end();
    assert.deepEqual(await once(child, "exit"), [0, null]);
  }
});
