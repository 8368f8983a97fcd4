// A write is all or nothing, wherever it is cut off, and the next writer clears up.
import assert from "node:assert/strict";
import { once } from "node:events";
import { cpSync, readdirSync, rmSync } from "node:fs";
import { open } from "node:fs/promises";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { openCollection } from "unq";
import { THRESHOLDS } from "../../dist/lib/core/collection/policy.js";
import { jsonLines, openDirectly, talkTo, topical } from "../support/collections.js";
import { workspace } from "../support/shell.js";

const support = (name) => fileURLToPath(new URL(`../support/${name}`, import.meta.url));
const FAULT = support("fault.js");
const lines = (first, count, seed) =>
  jsonLines(topical(count, 4, { seed }).map((vector, i) => ({ id: `k${first + i}`, seed, vector })));
const shell = workspace({
  "many.jsonl": lines(0, 4100, 1),
  "more.jsonl": lines(4000, 600, 2),
  "few.jsonl": lines(4090, 20, 3),
  "other.jsonl": lines(4100, 15, 4),
});
shell.ok(
  "unq-add trained many.jsonl --keep seed; cp -r trained thinned; seq -f k%g 0 3 4000 | unq-delete thinned --keys -",
);
shell.ok("unq-add small few.jsonl --keep seed; unq-add worded few.jsonl --text seed --store int8");
shell.ok("cp -r worded sparse; echo k4090 | unq-delete sparse --keys -");
shell.ok(
  `cp -r '${support("../golden/collection-1/rows")}' released; cp '${support("../golden/collection-1/query.jsonl")}' .`,
);

const ROW_BYTES = { float32: (dim) => 4 + 4 * dim, int8: (dim) => 4 + dim };

/** Every row with its fields and its distance from one point, and what some words find. */
async function contentsOf(name) {
  const collection = await openDirectly(shell.path(name), {}, THRESHOLDS);
  const dim = collection.info().dim ?? 1;
  const origin = [Array(dim).fill(0)];
  const rows = JSON.stringify(collection.search(origin, { k: 9999, recall: 1 }));
  for (const hit of collection.search(origin, { k: 5 })[0]) assert.ok(rows.includes(JSON.stringify(hit)));
  await collection.upsert([]);
  await collection.maintain();
  // Windows keeps a removed file until its reader has moved on.
  assert.equal(JSON.stringify(collection.search(origin, { k: 9999, recall: 1 })), rows);
  const { count, deleted, vectorBytes, store, text } = collection.info();
  assert.deepEqual([collection.leftovers(), vectorBytes], [[], ROW_BYTES[store](dim) * (count + deleted)]);
  assert.doesNotMatch(readdirSync(shell.path(name)).join(), /unclaimed/);
  collection.verify();
  const matched = text.length ? [3, 4].map((seed) => collection.match(`${seed}`, { k: 99 }).length) : [];
  collection.close();
  return rows + matched;
}

let copies = 0;
function copyOf(name) {
  const copy = `copy-${copies++}`;
  if (name) cpSync(shell.path(name), shell.path(copy), { recursive: true });
  return copy;
}

const WORK = [
  ["a creation", undefined, "unq-add DIR few.jsonl --keep seed"],
  ["an add that trains", "small", "unq-add DIR many.jsonl --keep seed"],
  ["an add that seals", "trained", "unq-add DIR more.jsonl --keep seed"],
  ["a deletion", "trained", "unq-delete DIR --where \"id > 'k35'\""],
  ["the first write to a collection of version 1", "released", "unq-add DIR query.jsonl"],
  ["a compaction", "thinned", "unq-compact DIR"],
  ["a replacement with words", "worded", 'unq-add DIR other.jsonl --keep seed --replace "seed = 3"'],
  ["an update with words", "worded", `node '${support("update.js")}' DIR '{"seed":3}' '{"seed":4}'`],
  ["a later index of words", "small", "unq-add DIR /dev/null --text seed"],
  ["a compaction of int8 with words", "sparse", "unq-compact DIR"],
];

for (const [work, start, command] of WORK) {
  test(`${work} is all or nothing, with a kill or a full disk at each step`, async () => {
    const run = (folder, settings) =>
      shell.run(`${settings} NODE_OPTIONS='--import ${FAULT}' ${command.replace("DIR", folder)} -q --threads 1`);
    const whole = copyOf(start);
    const steps = run(whole, "").text.trim().split("\n");
    const [before, after] = [await contentsOf(copyOf(start)), await contentsOf(whole)];
    const commit = steps.indexOf("COMMIT");
    assert.ok(commit >= 0);
    for (const [at, step] of steps.entries())
      if (step === "write") assert.match(steps.slice(at, steps.indexOf("COMMIT", at)).join(), /sync/);
    for (const [at, step] of steps.entries()) {
      for (const fault of ["kill", "full"]) {
        const folder = copyOf(start);
        const { status, stderr } = run(folder, `FAULT=${fault} FAULT_AT=${at + 1}`);
        const where = `${fault} at ${step}, step ${at + 1}: ${stderr}`;
        if (fault === "kill") assert.notEqual(status, 0, where);
        else
          assert.match(
            stderr,
            status ? /^unq-\w+: .*disk is full.*\n$/ : /^(unq-\w+: the change is stored.*\n)?$/,
            where,
          );
        const stored = fault === "kill" ? at > commit : status === 0;
        assert.ok((await contentsOf(folder)) === (stored ? after : before), where);
        rmSync(shell.path(folder), { recursive: true });
      }
    }
  });
}

test("a limit on the size of files stops an add, which changes nothing", async () => {
  const folder = copyOf("small");
  shell.fails(`ulimit -f 64; unq-add ${folder} many.jsonl -q`, 1, /too large|could not be read or written/);
  assert.equal(await contentsOf(folder), await contentsOf("small"));
});

test("writers that start together all land, and a reader meanwhile sees each update whole", async () => {
  const rounds = (writer) => Array.from({ length: 4 }, (_, round) => 10 * writer + round);
  for (const seed of [1, 2].flatMap(rounds))
    shell.write(`${seed}.jsonl`, lines(0, 2500, seed) + lines(1e4 * seed, 500, seed));
  const collection = await openDirectly(shell.path("shared"));
  const writers = [1, 2].map((writer) =>
    shell.start(`for seed in ${rounds(writer).join(" ")}; do unq-add shared $seed.jsonl --keep seed -q || exit; done`),
  );
  let ended;
  Promise.all(writers.map((writer) => once(writer, "exit"))).then((all) => {
    ended = all.map(([status]) => status);
  });
  const seeds = new Set();
  const where = { id: { $in: ["k0", "k1200", "k2499"] } };
  while (!ended) {
    const [[some], [any]] = [where, undefined].map((where) => collection.search([[0, 0, 0, 0]], { k: 9, where }));
    if (some.length)
      assert.deepEqual([any.length, ...some.map(({ fields }) => fields)], [9, ...Array(3).fill(some[0].fields)]);
    seeds.add(some[0]?.fields.seed);
    await new Promise((next) => setTimeout(next, 5));
  }
  assert.deepEqual([ended, collection.reader.count()], [[0, 0], 2500 + 8 * 500]);
  assert.ok(seeds.size > 2);
});

test("two commands that create one collection both land", () => {
  shell.ok("unq-add twice few.jsonl & unq-add twice more.jsonl --skip 200; wait $!");
  assert.equal(JSON.parse(shell.ok("unq-info twice --json")).count, 420);
});

test("a checkpoint that is held up, while another process starts the log again, loses no commit", async () => {
  shell.ok(`cc -shared -fPIC -o stall.so '${support("stall.c")}' -ldl`);
  const rows = (name, count, length) =>
    Array.from({ length: count }, (_, at) => ({ id: name + at, vector: [at], fields: { text: "x".repeat(length) } }));
  const first = await openCollection(shell.path("stalled"));
  await first.upsert(rows("a", 40, 2000));
  await first.close();
  const slow = talkTo(shell, "stalled", "LD_PRELOAD=$PWD/stall.so");
  for (const id of ["b", "c"]) await slow.ask(`rows.upsert({ id: "${id}", vector: [1] })`);
  const quick = await openCollection(shell.path("stalled"));
  // This fills the log, which is then checkpointed whole, so that the next write starts it again.
  await quick.upsert(rows("d", 450, 10_000));
  const adding = shell.start("exec unq-add stalled --from jsonl -q");
  // More than a pipe holds, so that the command has begun its write once this has been taken.
  await new Promise((taken) => adding.stdin.write(`{"id":"e","vector":[1]}${" ".repeat(2 ** 22)}\n`, taken));
  shell.ok("mkfifo stall");
  const closed = slow.ask("rows.close()");
  const stall = await open(shell.path("stall"), "w");
  adding.stdin.end();
  assert.deepEqual(await once(adding, "exit"), [0, null]);
  await stall.close();
  await closed.then(slow.end);
  for (const row of rows("f", 10, 1)) await quick.upsert(row);
  await quick.close();
  assert.equal(JSON.parse(shell.ok("unq-info stalled --json")).count, 40 + 2 + 450 + 1 + 10);
});

test("a statement that failed leaves no values behind for the next", async () => {
  const collection = await openDirectly(shell.path("failed"));
  await collection.upsert(["01/02/2024", "2024-02-01"].map((day, id) => ({ id, vector: [id], fields: { day } })));
  const where = (id) => ({ where: { id: { $in: [id] }, day: { $gt: "2000-01-01" } } });
  await assert.rejects(collection.delete(where(0)), /cannot be ordered/);
  assert.equal(await collection.delete(where(1)), 1);
  assert.deepEqual(
    collection.reader.get(["0", "1"]).map((row) => row?.key),
    [0, undefined],
  );
});
