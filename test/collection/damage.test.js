// Damage is reported and left alone, and what can be made again is no loss.
import assert from "node:assert/strict";
import { chmodSync, cpSync, readdirSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { DatabaseSync } from "@photostructure/sqlite";
import { openCollection } from "unq";
import { openFolder } from "../../dist/lib/lib/store/folder.js";
import { jsonLines, openDirectly, topical } from "../support/collections.js";
import { workspace } from "../support/shell.js";

const vectors = topical(4300, 4);
const rows = vectors.map((vector, at) => ({ id: `k${at}`, vector, fields: { note: `note-${at}.` } }));
const shell = workspace({ "one.jsonl": jsonLines([{ id: "one", vector: vectors[7] }]) });
const whole = await openCollection(shell.path("whole"));
await whole.upsert(rows.slice(0, 4200));
await whole.delete("k4000");
await whole.close();

let copies = 0;
function copyOfWhole() {
  const name = `copy-${copies++}`;
  cpSync(shell.path("whole"), shell.path(name), { recursive: true });
  return name;
}

function edit(file, change) {
  const bytes = shell.read(file);
  change(bytes);
  writeFileSync(shell.path(file), bytes, { flag: "r+" });
}
const flip = (file, place = (bytes) => bytes.length >> 1) =>
  edit(file, (bytes) => bytes.writeUInt8(bytes[place(bytes)] ^ 1, place(bytes)));

function runSql(name, sql) {
  const database = new DatabaseSync(shell.path(`${name}/catalogue.sqlite`));
  database.exec(sql);
  database.close();
}

const fingerprint = (name) => `${shell.ok(`cd ${name}; cksum vectors-* model-* segment-*`)}`;
const open = (name) => openDirectly(shell.path(name));

test("a catalogue that does not match the folder is refused, and no file is cut or removed", async () => {
  const withOlder = (work) => (name) =>
    shell.ok(`cp ${name}/catalogue.sqlite saved; ${work.replaceAll("DIR", name)}; cp saved ${name}/catalogue.sqlite`);
  const cases = [
    [(name) => shell.write(`${name}/catalogue.sqlite`, ""), /empty or missing/],
    [(name) => shell.ok(`cd ${name}; rm catalogue.sqlite last-commit`), /empty or missing/],
    [(name) => shell.write(`${name}/catalogue.sqlite`, "not a database, not at all"), /catalogue is damaged/],
    [
      (name) => flip(`${name}/catalogue.sqlite`, (bytes) => bytes.lastIndexOf('"end":4200,"deleted":1') + 6),
      /catalogue is damaged/,
    ],
    [withOlder("unq-add DIR one.jsonl"), /older than its other files/],
    [withOlder("unq-compact DIR"), /older than its other files/],
    [(name) => shell.ok(`unq-add other one.jsonl; cp other/catalogue.sqlite ${name}`), /another collection's/],
  ];
  for (const [damage, message] of cases) {
    const name = copyOfWhole();
    damage(name);
    const before = fingerprint(name);
    await assert.rejects(openDirectly(shell.path(name)), message);
    for (const access of ["read", "write"]) assert.throws(() => openFolder(shell.path(name), access), message);
    assert.equal(fingerprint(name), before);
  }
});

test("another collection's catalogue is refused, even at the same commit", async () => {
  for (const name of ["twin", "other-twin"]) (await open(name)).close();
  cpSync(shell.path("other-twin/catalogue.sqlite"), shell.path("twin/catalogue.sqlite"));
  assert.throws(() => openFolder(shell.path("twin"), "read"), /another collection's/);
});

test("without the folder's record, vectors that the catalogue does not name are set aside", () => {
  const name = copyOfWhole();
  shell.ok(`cd ${name}; cp catalogue.sqlite ../saved; unq-add . ../one.jsonl; cp ../saved catalogue.sqlite
    cp vectors-0.fvecs vectors-5.fvecs; rm last-commit; unq-compact .`);
  const sizes = readdirSync(shell.path(name))
    .filter((file) => /^unclaimed/.test(file))
    .map((file) => shell.read(`${name}/${file}`).length);
  assert.deepEqual(new Set(sizes), new Set([20, 4201 * 20]));
});

test("a compaction does not trust tombstones that disagree with the rows", () => {
  const name = copyOfWhole();
  runSql(name, "UPDATE deletions SET row = 4001");
  const before = fingerprint(name);
  shell.fails(`unq-compact ${name}`, 1, /catalogue is damaged/);
  shell.fails(`unq-info ${name} --verify`, 1, /damaged in catalogue.sqlite;/);
  assert.equal(fingerprint(name), before);
});

test("a damaged vector is noticed by whatever reads it, even after it was read whole, and can be added again", async () => {
  for (const damage of [
    (bytes) => bytes.fill(0, 144, 160),
    (bytes) => bytes.fill(255, 144, 148),
    (bytes) => bytes.writeUInt8(bytes[144] ^ 1, 144),
  ]) {
    const name = copyOfWhole();
    const collection = await open(name);
    const reads = [
      () => collection.search([vectors[7]], { k: 3 }),
      () => collection.search([vectors[900]], { k: 3, recall: 1 }),
      () => collection.search(vectors.slice(100, 130), { k: 3, recall: 1 }),
      () => collection.reader.get(["k7"]),
    ];
    for (const read of reads) read();
    edit(`${name}/vectors-0.fvecs`, damage);
    for (const read of reads) assert.throws(read, /vectors-0.fvecs: row 7 is damaged/);
    await assert.rejects(collection.maintain("compact"), /row 7 is damaged/);
    assert.throws(collection.verify, /damaged in vectors-0.fvecs \(1 row: "k7"\)/);
    assert.deepEqual([...collection.reader.get(["k8"])[0].vector], vectors[8]);
    await collection.upsert([rows[7]]);
    await collection.maintain("compact");
    collection.verify();
  }
});

test("a damaged model or segment stops only the searches that need it, until it is made again", async () => {
  const cases = [
    ["model-1.unq", flip],
    ["segment-1.index", (file) => flip(file, (bytes) => bytes.length - 9000)],
    ["segment-1.index", (file) => shell.ok(`truncate -s 999 ${file}`)],
    ["segment-1.index", (file) => shell.ok(`rm ${file}`)],
  ];
  for (const [file, damage] of cases) {
    const name = copyOfWhole();
    damage(`${name}/${file}`);
    const collection = await open(name);
    const where = { note: { $ne: "note-7." } };
    assert.throws(
      () => collection.search(vectors, { k: 1 }),
      new RegExp(`${file}: .*damaged, but no row is lost.*refit`),
    );
    assert.throws(collection.verify, new RegExp(`damaged in ${file}; no row is lost`));
    assert.equal(collection.search([vectors[8]], { k: 1, recall: 1, where })[0][0].id, "k8");
    assert.deepEqual([collection.reader.get(["k7"])[0].key, collection.reader.count({ where })], ["k7", 4198]);
    await collection.maintain("compact", "train");
    collection.verify();
    assert.deepEqual([collection.search([vectors[7]], { k: 1 })[0][0].id, collection.info().segments], ["k7", 1]);
  }
});

test("verify notices a sound segment of other rows, and a row whose header alone is damaged", async () => {
  const name = copyOfWhole();
  shell.ok("cp -r whole fewer; unq-delete fewer --keys -; unq-compact fewer", "k7\n");
  shell.ok(`cp fewer/segment-2.index ${name}/segment-1.index`);
  flip(`${name}/vectors-0.fvecs`, () => 20 * 12);
  assert.throws((await open(name)).verify, /damaged in vectors-0.fvecs \(1 row: "k12"\), segment-1.index;/);
});

test("--verify names each damaged file, and a backup takes no damage in", () => {
  const name = copyOfWhole();
  assert.equal(JSON.parse(shell.ok(`unq-info ${name} --verify --json`)).count, 4199);
  flip(`${name}/catalogue.sqlite`, (bytes) => bytes.lastIndexOf("note-4150."));
  flip(`${name}/vectors-0.fvecs`, () => 20 * 12);
  flip(`${name}/model-1.unq`);
  const all = /catalogue.sqlite \(1 row: "k4150"\), vectors-0.fvecs \(1 row: "k12"\), model-1.unq;/;
  const before = shell.list();
  for (const line of [`unq-info ${name} --verify`, `unq-compact ${name} --into no/copy`]) shell.fails(line, 1, all);
  shell.fails(`unq-compact whole --into ${name}`, 1, /holds files already/);
  shell.ok(`truncate -s 999 ${name}/vectors-0.fvecs`);
  shell.fails(`unq-search ${name} one.jsonl -q`, 1, /vectors-0.fvecs: has lost some of its rows/);
  assert.deepEqual(shell.list(), before);
});

test("each backup of a live collection is whole, and holds one commit", async () => {
  const name = copyOfWhole();
  const [writer, other] = await Promise.all([0, 1].map(() => openCollection(shell.path(name))));
  let round = 0;
  let done = false;
  async function write() {
    for (; !done; round++) {
      await writer.upsert(rows.slice(0, 300).map((row) => ({ ...row, fields: { round } })));
      if (round % 5 === 4) await writer.compact();
    }
  }
  const writing = write();
  const rounds = new Set();
  for (let copy = 0; rounds.size < 5; copy++) {
    await other.backup(shell.path(`backup-${copy}`));
    const backup = await open(`backup-${copy}`);
    const [first, last] = backup.reader.get(["k0", "k299"]).map(({ fields }) => JSON.parse(fields).round);
    assert.deepEqual([backup.reader.count(), last], [4199, first]);
    rounds.add(first);
  }
  done = true;
  await writing;
  await other.verify();
  await Promise.all([writer.close(), other.close()]);
});

test("one who may not write sees each commit, whether or not a writer is there", async () => {
  const name = copyOfWhole();
  // Root may write anywhere, and only another process could give that up for good.
  const source = `import { createInterface } from "node:readline";
    const [{ openFolder }, { createReader }, { loadKernels }] = await Promise.all(
      ["store/folder", "store/reader", "io/kernels"].map((name) => import(\`${new URL("../../dist/lib/lib", import.meta.url)}/\${name}.js\`)));
    const kernels = loadKernels(1);
    if (process.getuid() === 0) process.setuid(65534);
    let reader;
    for await (const _ of createInterface(process.stdin))
      console.log((reader ??= createReader(kernels, openFolder("${name}", "read"))).count({ sql: "note > ''" }));`;
  shell.write("reader.mjs", source);
  for (const folder of [".", ".."]) chmodSync(shell.path(folder), 0o755);
  const child = shell.start("exec node reader.mjs 2>&1");
  const answers = createInterface(child.stdout)[Symbol.asyncIterator]();
  async function count() {
    chmodSync(shell.path(name), 0o555);
    child.stdin.write("\n");
    const { value } = await answers.next();
    chmodSync(shell.path(name), 0o755);
    return Number(value);
  }
  const counts = [await count()];
  shell.ok(`echo k1 | unq-delete ${name} --keys -`);
  counts.push(await count());
  const writer = await openDirectly(shell.path(name));
  await writer.upsert(rows.slice(4200));
  counts.push(await count());
  await writer.delete(["k2"]);
  await writer.maintain("compact");
  writer.close();
  counts.push(await count());
  child.stdin.end();
  assert.deepEqual(counts, [4199, 4198, 4298, 4297]);
});
