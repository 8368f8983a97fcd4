// A write is all or nothing, wherever it is cut off, and the next writer clears up.
import assert from "node:assert/strict";
import { once } from "node:events";
import { cpSync, rmSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { THRESHOLDS } from "../../dist/lib/core/collection/state.js";
import { jsonLines, openDirectly, topical } from "../support/collections.js";
import { workspace } from "../support/shell.js";

const FAULT = fileURLToPath(new URL("../support/fault.js", import.meta.url));
const lines = (first, count, seed) =>
  jsonLines(topical(count, 4, { seed }).map((vector, i) => ({ id: `k${first + i}`, seed, vector })));
const shell = workspace({
  "many.jsonl": lines(0, 4100, 1),
  "more.jsonl": lines(4000, 600, 2),
  "few.jsonl": lines(4090, 20, 3),
});
shell.ok(
  "unq-add trained many.jsonl --keep seed; cp -r trained thinned; seq -f k%g 0 3 4000 | unq-delete thinned --keys -",
);
shell.ok("unq-add small few.jsonl --keep seed");

/** Every row with its fields and its distance from one point. */
async function contentsOf(name) {
  const collection = await openDirectly(shell.path(name), {}, THRESHOLDS);
  const rows = JSON.stringify(collection.search([[0, 0, 0, 0]], { k: 9999, recall: 1 }));
  for (const hit of collection.search([[0, 0, 0, 0]], { k: 5 })[0]) assert.ok(rows.includes(JSON.stringify(hit)));
  await collection.upsert([]);
  await collection.keepUp();
  const { count, deleted, vectorBytes } = collection.info();
  assert.deepEqual([collection.leftovers(), vectorBytes], [[], 20 * (count + deleted)]);
  collection.close();
  return rows;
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
  ["a compaction", "thinned", "unq-compact DIR"],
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
    steps.forEach(
      (step, at) =>
        void (step === "write" && assert.match(steps.slice(at, steps.indexOf("COMMIT", at)).join(), /sync/)),
    );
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

test("a file that is lost, cut or damaged is an error that names it", () => {
  const cases = [
    ["rm segment-*", /segment-\d+.index: no such file/],
    ["truncate -s 999 segment-*", /segment-\d+.index: .*(damaged|cut short)/],
    ["truncate -s 999 vectors-*", /vectors-0.fvecs: (was truncated|has lost)/],
    ["rm catalogue.sqlite-*; echo not a database, not at all > catalogue.sqlite", /catalogue is damaged/],
  ];
  for (const [damage, message] of cases) {
    const folder = copyOf("trained");
    shell.fails(`(cd ${folder}; ${damage}); unq-search ${folder} few.jsonl -q`, 1, message);
  }
});
