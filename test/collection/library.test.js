import assert from "node:assert/strict";
import { test } from "node:test";
import { runInNewContext } from "node:vm";
import { openCollection } from "unq";
import { jsonLines, topical } from "../support/collections.js";
import { workspace } from "../support/shell.js";

const shell = workspace();
const notes = await openCollection(shell.path("notes"));
const idsOf = async (where) => (await notes.search([0, 0], { where })).map(({ id }) => id);
const odd = 'a "b".\\c';
const ROWS = [
  {
    id: "007",
    vector: [1, 0],
    fields: { year: 2021, tags: ["x"], at: { page: 3 }, [odd]: "\0\ud800", float: 2 ** 60 },
  },
  { id: 7, vector: Float32Array.of(2, 0), fields: { year: 2019, done: true, big: 2n ** 63n - 1n, on: new Date(0) } },
  { id: 2n ** 62n, vector: { data: Float32Array.of(3, 0), dims: [1, 2] }, fields: { year: "unknown", done: null } },
  { id: "'; --", vector: runInNewContext("new Float64Array([4, 0])") },
];
const [A, B, C, D] = ["007", 7, String(2n ** 62n), "'; --"];

test("it starts empty", async () => {
  assert.deepEqual([await notes.count(), await idsOf({ year: 1 }), await notes.get("a")], [0, [], undefined]);
  assert.deepEqual(await notes.upsert(ROWS), [A, B, C, D]);
});

test("keys and fields come back as they went in, in plain objects", async () => {
  const hits = await notes.search(Float32Array.of(0, 0), { k: 9 });
  assert.deepEqual(hits, [
    { id: A, distance: 1, fields: ROWS[0].fields },
    {
      id: B,
      distance: 4,
      fields: { year: 2019, done: true, big: "9223372036854775807", on: "1970-01-01T00:00:00.000Z" },
    },
    { id: C, distance: 9, fields: ROWS[2].fields },
    { id: D, distance: 16, fields: {} },
  ]);
  assert.deepEqual(JSON.parse(JSON.stringify(hits)), hits);
  assert.deepEqual(await notes.get(["'; --", "absent"]), [{ id: D, vector: [4, 0], fields: {} }, undefined]);
  assert.equal((await notes.get("7")).id, 7);
  const batch = await notes.search({ data: Float32Array.of(0, 0, 5, 0), rows: 2, dim: 2 }, { k: 1 });
  assert.deepEqual(await notes.search([[0, 0], ROWS[3].vector.map((x) => 1.25 * x)], { k: 1 }), batch);
  assert.deepEqual(
    batch.flat().map(({ id }) => id),
    [A, D],
  );
});

test("where takes each operator", async () => {
  const cases = [
    [{ year: 2021 }, [A]],
    [{ year: { $ne: 2021 } }, [B, C, D]],
    [{ year: { $gt: 2019 } }, [A]],
    [{ year: { $gte: 2019, $lt: 2021 } }, [B]],
    [{ year: { $lte: "z" } }, [C]],
    [{ year: { $in: [2019, "unknown", null] } }, [B, C, D]],
    [{ year: { $nin: [2019] } }, [A, C, D]],
    [{ year: { $in: [] } }, []],
    [{ done: null }, [A, C, D]],
    [{ $or: [{ done: true }, { $and: [{ "at.page": 3 }, { id: "007" }] }] }, [A, B]],
    [{ $or: Array.from({ length: 3000 }, (_, year) => ({ year })) }, [A, B]],
    [{ id: { $in: [7, "'; --", 2n ** 62n] } }, [B, C, D]],
    [{ big: 2n ** 63n - 2n }, []],
    [{ big: 2n ** 63n - 1n, on: { $lt: new Date(1) } }, [B]],
    [{ [odd]: { $ne: null } }, [A]],
  ];
  for (const [where, ids] of cases) {
    assert.deepEqual(await idsOf(where), ids);
    assert.equal(await notes.count({ where }), ids.length);
  }
});

test("a mistake gets one line that names it, and changes nothing", async () => {
  const good = { id: "new", vector: [1, 1] };
  const many = Array.from({ length: 1500 }, (_, id) => ({ id, vector: [id, 1] }));
  const cases = [
    [() => notes.upsert([...many, { id: "b", vector: [1, Number.NaN] }]), /row 1500 of the vectors holds NaN/],
    [() => notes.upsert([good, { id: "b", vector: [1, null] }]), /vector of row 1 holds something that is no number/],
    [() => notes.upsert({ id: "b", vector: [1, 2, 3] }), /dimension 3, and the collection 2/],
    [() => notes.upsert([good, { vector: [1, 2] }]), /row 1 has no id/],
    [() => notes.upsert([{ ...good, title: "x" }]), /row 0 has "title" beside its vector/],
    [() => notes.upsert([{ ...good, id: 1.5 }]), /id of row 0 is no key/],
    [() => notes.upsert([{ ...good, fields: { m: new Map() } }]), /field "m" of row 0 holds a Map/],
    [() => notes.search([1]), /dimension 1, and the collection 2/],
    [() => notes.search([1, 1], { limit: 3 }), /unknown option "limit"/],
    [() => notes.delete({ where: { yaer: { $ne: 1 } } }), /no row has a field "yaer"/],
    [() => idsOf({ year: { $regex: "1" } }), /"\$regex" on "year" is no operator/],
    [() => idsOf({ $nor: [{ year: 1 }] }), /"\$nor" cannot stand there/],
    [() => idsOf({ on: new Date(Number.NaN) }), /\$eq on "on" takes/],
    [() => notes.backup(""), /backup takes the path/],
    [() => idsOf("year > 1"), /where takes an object/],
    [() => notes.delete({ where: { year: undefined } }), /\$eq on "year" takes/],
    [() => notes.delete({}), /where takes/],
    [() => openCollection(shell.path("notes"), { metric: "ip" }), /made with metric l2/],
  ];
  for (const [call, message] of cases) await assert.rejects(call, { name: /^(Usage|Data)Error$/, message });
  assert.equal(await notes.count(), 4);
});

test("it finds near-duplicates, deletes, and sees the writes of other processes", async () => {
  assert.deepEqual(await notes.pairs({ within: 1, where: { id: { $ne: D } } }), [
    { ids: [A, B], distance: 1 },
    { ids: [B, C], distance: 1 },
  ]);
  assert.equal((await notes.search([0, 0], { within: 4 })).length, 2);
  shell.ok("unq-add notes --keep year", jsonLines([{ id: "007", year: 1999, vector: [9, 0] }]));
  assert.deepEqual([await idsOf({ year: { $gt: 0 } }), await idsOf({ year: 2021 })], [[B, A], []]);
  assert.deepEqual(
    await Promise.all([notes.delete("7"), notes.delete([7, D]), notes.delete({ where: { year: 1999 } })]),
    [1, 1, 1],
  );
  assert.deepEqual(await notes.upsert([{ vector: [0, 1] }, { vector: [0, 2] }]), [8, 9]);
  await notes.compact();
  assert.deepEqual([await idsOf(), (await notes.info()).deleted], [[8, 9, C], 0]);
  await Promise.all([notes.close(), notes.close()]);
  await assert.rejects(notes.count(), /closed/);
});

test("it trains in the background, and takes searches and writes meanwhile", async () => {
  const phases = new Set();
  let began;
  const training = new Promise((resolve) => {
    began = resolve;
  });
  const rows = await openCollection(shell.path("rows"), { onProgress: ({ phase }) => began(phases.add(phase)) });
  const vectors = topical(4200, 8);
  await rows.upsert(vectors.map((vector) => ({ vector })));
  await training;
  assert.equal((await rows.search(vectors[5]))[0].id, 5);
  await rows.upsert({ id: "late", vector: vectors[5].map((x) => x + 0.01) });
  await rows.settle();
  assert.deepEqual([(await rows.info()).segments, [...phases]], [1, ["training", "encoding", "measuring"]]);
  assert.deepEqual(
    (await rows.search(vectors[5], { k: 2 })).map(({ id }) => id),
    [5, "late"],
  );
  await rows.close();
});

test("a script that never closes it finishes the maintenance and ends, and its event loop turns meanwhile", () => {
  const script = `import { openCollection } from ${JSON.stringify(import.meta.resolve("unq"))};
    const rows = await openCollection("unclosed");
    let [turns, done] = [0, false];
    rows.upsert(Array.from({ length: 5000 }, (_, i) => ({ vector: [i % 71, i % 67] }))).then(() => { done = true; });
    for (; !done; turns++) await new Promise(setImmediate);
    console.log(turns);`;
  assert.ok(Number(shell.ok("node --input-type=module", script)) > 5);
  assert.equal(JSON.parse(shell.ok("unq-info unclosed --json")).trainedAt, 5000);
});
