import assert from "node:assert/strict";
import { once } from "node:events";
import { lstatSync, statSync } from "node:fs";
import { test } from "node:test";
import { setTimeout as wait } from "node:timers/promises";
import { BYTES, FLOATS, hdf5, lines, read, toBin, toNpy } from "./support/files.js";
import { fromVecs, randomMatrix, toVecs, workspace } from "./support/shell.js";

const large = toVecs(randomMatrix(3000, 128));
const files = { "a.fvecs": toVecs(FLOATS), "b.bvecs": toVecs(BYTES, Uint8Array), "large.fvecs": large };

test("reads several files as one, to which --skip and --limit apply", () => {
  const { ok, fails } = workspace({ ...files, "a.npy": toNpy(FLOATS) });
  assert.deepEqual(fromVecs(ok("fvecs-cat a.npy - a.fvecs --skip 25 --limit 17 < b.bvecs")), [
    ...BYTES.slice(5),
    ...FLOATS.slice(0, 2),
  ]);
  assert.deepEqual(ok("gzip < large.fvecs | fvecs-cat | fvecs-cat"), large);
  assert.equal(ok("fvecs-cat").length, 0);
  fails("fvecs-cat a.fvecs large.fvecs", 1, /large.fvecs: has dimension 128, against 6 in a.fvecs/);
});

test("formats that start with their count are the same in a file and in a pipe", async () => {
  const space = workspace(files);
  assert.deepEqual(space.ok("fvecs-cat a.fvecs --to fbin"), toBin(FLOATS, Float32Array));
  assert.deepEqual(space.ok("fvecs-cat a.fvecs -o out.npy && fvecs-cat a.fvecs --to npy"), space.read("out.npy"));
  assert.deepEqual(await read(space.read("out.npy")), FLOATS);
});

test("a sample is in order, follows the seed, and keeps its labels", () => {
  const space = workspace({ "a.jsonl": lines((embedding, i) => JSON.stringify({ id: `d\t${i}`, embedding })) });
  const sample = fromVecs(space.ok("fvecs-cat a.jsonl --sample 5 --seed 3 --save-labels a.labels"));
  const rows = space
    .read("a.labels")
    .toString()
    .trim()
    .split("\n")
    .map((label) => Number(JSON.parse(label).slice(2)));
  assert.equal(new Set(rows).size, 5);
  assert.deepEqual(
    sample,
    FLOATS.filter((_, i) => rows.includes(i)),
  );
  assert.deepEqual(fromVecs(space.ok("fvecs-cat a.jsonl --sample 5 --seed 3")), sample);
  assert.notDeepEqual(fromVecs(space.ok("fvecs-cat a.jsonl --sample 5")), sample);
});

test("--normalize gives unit length and refuses a zero vector", () => {
  const { ok, fails } = workspace();
  assert.equal(ok("fvecs-cat --normalize --to csv", "3,4\n0,-2\n").toString(), "0.6,0.8\n0.0,-1.0\n");
  fails("fvecs-cat --normalize", 1, /standard input: row 1: a zero vector/, "3,4\n0,0\n");
});

test("a failure leaves the output as it was, and no draft", async () => {
  const cut = (await hdf5({ train: { rows: FLOATS } })).subarray(0, -9);
  const space = workspace({ ...files, "cut.fvecs": large.subarray(0, -3), "cut.hdf5": cut, old: "old" });
  const before = space.list();
  space.fails("fvecs-cat cut.fvecs -o old --save-labels new", 1, /cut.fvecs: row 2999: truncated/);
  space.fails("fvecs-cat cut.hdf5 -o old", 1, /cut.hdf5: .*truncated/);
  space.fails("fvecs-cat -o old", 1, /row 20, value 1: NaN/, toVecs([...FLOATS, FLOATS[0].with(1, Number.NaN)]));
  space.fails("fvecs-cat a.fvecs --to bvecs -o old", 1, /row 0: bvecs cannot hold/);
  if (process.platform !== "win32")
    space.fails("trap '' XFSZ; ulimit -f 8; fvecs-cat large.fvecs -o old", 1, /old: the file is too large/);
  space.fails("fvecs-cat none.fvecs -o old", 1, /none.fvecs: no such file/);
  assert.deepEqual([space.list(), space.read("old").toString()], [before, "old"]);
});

test("a signal removes the draft", async () => {
  const space = workspace();
  const child = space.start("exec fvecs-cat -o out.fvecs");
  child.stdin.write(files["a.fvecs"]);
  while (space.list().length === 0 && child.exitCode === null) await wait(20);
  child.kill("SIGTERM");
  assert.deepEqual([await once(child, "exit"), space.list()], [[null, "SIGTERM"], []]);
});

test("-o writes through links, into FIFOs and over its own input", () => {
  const space = workspace(files);
  space.ok("chmod 600 b.bvecs; ln -s b.bvecs link; fvecs-cat link --from bvecs --to bvecs --limit 2 -o link");
  assert.ok(lstatSync(space.path("link")).isSymbolicLink());
  assert.equal(statSync(space.path("b.bvecs")).mode & 0o777, 0o600);
  assert.deepEqual(fromVecs(space.read("b.bvecs"), Uint8Array), BYTES.slice(0, 2));
  assert.deepEqual(space.ok("mkfifo fifo; cat fifo & fvecs-cat <(cat a.fvecs) -o fifo; wait $!"), files["a.fvecs"]);
});

test("a closed pipe ends it quietly, and a full disk does not", { skip: process.platform !== "linux" }, () => {
  const { run, fails } = workspace(files);
  const { status, stderr } = run("fvecs-cat large.fvecs | head -c 1");
  assert.deepEqual([status, stderr], [0, ""]);
  fails("fvecs-cat a.fvecs > /dev/full", 1, /standard output: no space left/);
});

test("answers each row of a pipe at once, and stops at --limit though the pipe stays open", async () => {
  const child = workspace().start("exec fvecs-cat --to jsonl --limit 2");
  for (const row of FLOATS.slice(0, 2)) {
    child.stdin.write(toVecs([row]));
    assert.deepEqual(JSON.parse(await once(child.stdout, "data")), row);
  }
  assert.deepEqual(await once(child, "exit"), [0, null]);
});

test("bad usage exits with 2, and --help has examples", () => {
  const { ok, fails } = workspace(files);
  fails("fvecs-cat --limt 3", 2, /unknown flag --limt/);
  fails("fvecs-cat --limit 1.5", 2, /--limit takes a whole number/);
  fails("fvecs-cat a.fvecs --from f32", 2, /add --dim/);
  fails("fvecs-cat a.fvecs -o a.parquet", 2, /cannot write parquet/);
  assert.match(ok("fvecs-cat --help").toString(), /--sample[\s\S]*Examples:\n {2}fvecs-cat /);
});

test("vectors whose dimension starts like a byte-order mark are not taken for re-encoded text", () => {
  for (const dim of [254, 255, 511]) {
    const file = toVecs([Array.from({ length: dim }, (_, j) => 1 + j / 64)]);
    assert.ok(workspace({ "a.fvecs": file }).ok("fvecs-cat a.fvecs").equals(file));
  }
});
