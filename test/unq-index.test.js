import assert from "node:assert/strict";
import { once } from "node:events";
import { truncateSync } from "node:fs";
import { open } from "node:fs/promises";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { indexed } from "./support/pipeline.js";
import { fromVecs, signalledAt } from "./support/shell.js";

const shell = indexed();
shell.ok("unq-encode model.unq base.fvecs | unq-index --lists 16 -o base.index");
const info = (name) => JSON.parse(shell.ok(`unq-info --json ${name}`));
const idsOf = (line) => fromVecs(shell.ok(`${line} --to ivecs`), Int32Array);

test("an index holds the same vectors as its codes, from a file or a pipe", () => {
  const { kind, count, lists, ids } = info("base.index");
  assert.deepEqual([kind, count, lists, ids], ["index", 600, 16, [["0", "599"]]]);
  assert.deepEqual(info("< <(cat base.index)"), info("base.index"));
  assert.deepEqual(shell.ok("cat base.index | unq-decode"), shell.ok("unq-decode base.codes"));
  assert.deepEqual(
    shell.ok("cat base.index | unq-lut-scan query.fvecs --probes 16"),
    shell.ok("unq-lut-scan query.fvecs base.codes"),
  );
  assert.deepEqual(shell.ok("unq-index base.codes --lists 16 --threads 1"), shell.read("base.index"));
});

test("short lists are padded with -1 in ivecs and npy, and end early in text", () => {
  const search = "unq-lut-scan query.fvecs base.index --probes 1 | unq-rerank -k 200";
  const rows = idsOf(search);
  const counts = rows.map((row) => row.indexOf(-1));
  assert.ok(
    rows.every((row, i) => row.length === 200 && counts[i] > 0 && row.slice(counts[i]).every((id) => id === -1)),
  );
  assert.deepEqual(
    `${shell.ok(`${search} --to jsonl`)}`
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).ids),
    rows.map((row, i) => row.slice(0, counts[i])),
  );
  assert.equal(shell.ok(`${search} --to npy`).readBigInt64LE(128 + 8 * 199), -1n);
  assert.deepEqual(idsOf(`${search} | unq-merge -`), rows);
});

test("filters work on codes and indexes alike, and count the ids that are not there", () => {
  shell.write("few.txt", "\ufeff7\r\n\r\n 300 \r\n599\r\n7\r\n600\r\n9223372036854775807");
  shell.write("one.txt", Buffer.from("\ufeff300\r\n", "utf16le"));
  for (const base of ["base.codes", "base.index --probes 1"]) {
    const line = `unq-lut-scan query.fvecs ${base} --only few.txt --except one.txt | unq-rerank -k 3`;
    assert.deepEqual(
      idsOf(line).map((row) => row.toSorted()),
      Array(7).fill([-1, 599, 7]),
    );
    assert.match(shell.notes(line), /^unq-lut-scan: 2 of the 5 ids of --only are not in the index\n$/);
    const none = idsOf(`unq-lut-scan query.fvecs ${base} --only /dev/null | unq-rerank -k 2`);
    assert.deepEqual(none, Array(7).fill([-1, -1]));
  }
  shell.fails("unq-lut-scan query.fvecs base.index --only <(printf '1\\n2.5\\n')", 1, /line 2: "2.5" is not an id/);
  shell.fails("unq-lut-scan query.fvecs base.index --except base.codes", 1, /line 1: .*one id a line/);
});

test("adding, deleting and updating keep the lists, and --lists makes new ones", () => {
  shell.ok(
    "seq 0 9 > ten.txt; unq-encode model.unq query.fvecs --no-model --first-id 3 -o new.codes; cp base.index live.index",
  );
  shell.fails("unq-index live.index new.codes -o live.index", 1, /id 3 is repeated/);
  assert.deepEqual(shell.read("live.index"), shell.read("base.index"));
  shell.ok("unq-index live.index new.codes --delete - -o live.index < ten.txt");
  assert.deepEqual([info("live.index").ids, info("live.index").lists], [[["3", "599"]], 16]);
  assert.deepEqual(idsOf("unq-lut-scan query.fvecs live.index | unq-rerank -k 1").flat(), [3, 4, 5, 6, 7, 8, 9]);
  assert.match(
    shell.notes("unq-index live.index --delete ten.txt --lists 4 -o fresh.index"),
    /3 of the 10 ids of --delete/,
  );
  assert.deepEqual([info("fresh.index").count, info("fresh.index").lists], [590, 4]);
});

test("shards that were edited still merge, and a doubled one is caught", () => {
  shell.ok(`unq-encode model.unq base.fvecs --limit 300 | unq-index --delete <(seq 290 299) -o a.index
    unq-encode model.unq base.fvecs --skip 300 | unq-index -o b.index
    for shard in a b; do unq-lut-scan query.fvecs $shard.index --probes 999 -o $shard.candidates; done`);
  const flat = idsOf("unq-lut-scan query.fvecs base.codes --except <(seq 290 299)");
  assert.deepEqual(idsOf("unq-merge a.candidates b.candidates --expect 590"), flat);
  shell.fails("unq-merge a.candidates a.candidates", 1, /is in two shards/);
});

test("a kill in the middle leaves the old index, and a search in progress goes on with it", async () => {
  shell.ok("cp base.index served.index");
  const writer = shell.start(`exec ${signalledAt(1, "SIGKILL")} unq-index served.index --lists 2 -o served.index`);
  assert.deepEqual(await once(writer, "exit"), [null, "SIGKILL"]);
  assert.deepEqual(shell.read("served.index"), shell.read("base.index"));

  const search = shell.start("unq-lut-scan - served.index --from fvecs --probes 1 --candidates 1 --to jsonl");
  const asked = shell.read("query.fvecs");
  search.stdin.write(asked.subarray(0, 28));
  let answers = `${(await once(search.stdout, "data"))[0]}`;
  search.stdout.on("data", (chunk) => {
    answers += chunk;
  });
  shell.ok("unq-index served.index --delete <(seq 0 599) -o served.index");
  search.stdin.end(asked.subarray(28));
  await once(search, "close");
  assert.equal(answers, `${shell.ok("unq-lut-scan query.fvecs base.index --probes 1 --candidates 1 --to jsonl")}`);
  assert.equal(info("served.index").count, 0);
});

test("the wrong input is named", () => {
  shell.fails("unq-index base.fvecs", 1, /not codes.*unq-encode/);
  shell.fails("unq-rerank base.index", 1, /this is an index.*unq-lut-scan/);
  shell.fails("unq-lut-scan query.fvecs <(head -c -1 base.index)", 1, /truncated/);
  shell.fails("unq-lut-scan query.fvecs <(cat base.index base.index)", 1, /never join indexes/);
  shell.fails("unq-lut-scan query.fvecs base.index base.codes", 1, /overlap/);
  shell.ok(
    "unq-fit base.fvecs --recipe pq --bytes 3 --epochs 1 -o other.unq; unq-encode other.unq query.fvecs --first-id 900 -o other.codes",
  );
  shell.fails("unq-index base.index other.codes", 1, /belong to model/);
});

for (const flags of [
  "--recipe paper --hidden 16 --codeword-dim 4 --bytes 2",
  "--bytes 17 --metric ip",
  "--bytes 6 --metric ip --recipe nibbles",
  "--bytes 3 --metric cosine",
]) {
  test(`an index serves a model made with ${flags}`, () => {
    shell.ok(`unq-fit base.fvecs ${flags} --epochs 2 -o any.unq; unq-encode any.unq base.fvecs -o any.codes`);
    const search = (base) => shell.ok(`unq-lut-scan query.fvecs ${base} --candidates 50 | unq-rerank -k 5`);
    assert.deepEqual(search("<(unq-index any.codes) --probes 600"), search("any.codes"));
  });
}

test("of two edits of one file at once, the one that would lose the other fails", async () => {
  shell.ok(
    "cp base.index shared.index; mkfifo slow.codes; unq-encode model.unq query.fvecs --first-id 700 -o more.codes",
  );
  const slow = shell.start("exec unq-index shared.index slow.codes -o shared.index");
  const complaint = text(slow.stderr);
  // Opening the pipe returns once the slow edit has opened it too, which is after it has opened the index.
  const pipe = await open(shell.path("slow.codes"), "w");
  shell.ok("unq-index shared.index --delete <(seq 0 9) -o shared.index");
  await pipe.writeFile(shell.read("more.codes"));
  await pipe.close();
  assert.deepEqual(await once(slow, "exit"), [1, null]);
  assert.match(
    await complaint,
    /^unq-index: shared.index: was changed by something else during this edit.*run it again\n$/,
  );
  assert.equal(info("shared.index").count, 590);
  assert.deepEqual(
    shell.list().filter((name) => name.startsWith(".")),
    [],
  );
});

test("a lock that a dead edit left does not stop the next", () => {
  shell.ok("cp base.index locked.index; touch -t 200001010000 .locked.index.lock");
  shell.ok("unq-index locked.index --delete <(echo 1) -o locked.index");
  assert.deepEqual([info("locked.index").count, shell.list().includes(".locked.index.lock")], [599, false]);
});

for (const shrunk of ["cut.index", "cut.fvecs"]) {
  test(`${shrunk} shrinking under a live search is an error, not a crash`, async () => {
    shell.ok("cp base.index cut.index; cp base.fvecs cut.fvecs");
    const search = shell.start(
      "unq-lut-scan - cut.index --from fvecs --probes 16 | unq-rerank -k 1 --vectors cut.fvecs --to jsonl",
    );
    const complaints = text(search.stderr);
    const asked = shell.read("query.fvecs");
    search.stdin.write(asked.subarray(0, 28));
    await once(search.stdout, "data");
    truncateSync(shell.path(shrunk), 100);
    search.stdin.end(asked.subarray(28));
    search.stdout.resume();
    assert.deepEqual(await once(search, "exit"), [1, null]);
    assert.match(await complaints, new RegExp(`^unq-[a-z-]+: ${shrunk}: was truncated`));
  });
}

test("an index is searched alike where it cannot be mapped", () => {
  const search =
    "unq-lut-scan query.fvecs base.index --probes 3 --candidates 20 | unq-rerank -k 5 --vectors base.fvecs --to tsv";
  assert.equal(`${shell.ok(`export UNQ_ISA=plain; ${search}`)}`, `${shell.ok(search)}`);
});
