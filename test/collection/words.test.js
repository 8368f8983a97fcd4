// Searches by words, alone and fused with a vector.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import fc from "fast-check";
import { openCollection } from "unq";
import { jsonLines } from "../support/collections.js";
import { workspace } from "../support/shell.js";

const TEXTS = {
  error: "It throws ERR_BAD_FERN if the frond is null.",
  parts: "A bad fern is no err. Bad, bad fern!",
  call: "Call fs.readFile(path) first.",
  near: "The fs module can read a file.",
  cafe: "Un café, s'il vous plaît🪴",
  tokyo: "東京都に住んでいる猫です。ＵＮＱをテストします",
  kyoto: "京都の東にある寺",
  german: "Die STRASSE heißt Größe™",
  greek: "ΟΔΌΣ Αθηνάς",
  hindi: "हिन्दी किताब",
  thai: "ฉันรักแมวมาก",
  plural: "Running ferns\0hidden \x1b[1;31mred\x1b[0m",
  common: "To be or not to be",
};
const shell = workspace();
const texts = await openCollection(shell.path("texts"), { text: ["body", "meta.tags"] });
await texts.upsert(Object.entries(TEXTS).map(([id, body], at) => ({ id, vector: [at], fields: { body, at } })));
await texts.upsert({ id: "tagged", vector: [99], fields: { meta: { tags: ["moss", 4711], other: "lichen" } } });
after(texts.close);
const idsOf = (hits) => hits.map(({ id }) => id);

test("words are found as people type them", async () => {
  const firsts = {
    error: ["ERR_BAD_FERN", "what is err_bad_fern?"],
    call: ["fs.readFile", "readFile", "fs.readFile()"],
    cafe: ["cafe", "CAFÉ", "cafe\u0301", "plait"],
    tokyo: ["東京", "猫", "東京に住む", "unq", "ﾃｽﾄ"],
    kyoto: ["京都の寺"],
    german: ["straße", "grosse"],
    greek: ["οδος"],
    hindi: ["किताब"],
    thai: ["แมว"],
    plural: ["runs", "hidden", "red"],
    common: ["not to be"],
    tagged: ["moss", "4711"],
  };
  for (const [id, asked] of Object.entries(firsts))
    for (const text of asked) assert.equal((await texts.search(null, { text }))[0]?.id, id, text);
  assert.deepEqual(await texts.search(null, { text: ["lichen", "", " ?! ", "किला", "tags"] }), [[], [], [], [], []]);
  assert.deepEqual(idsOf(await texts.search(null, { text: "東京" })), ["tokyo"]);
});

test("nothing that is typed is syntax", async () => {
  const found = (text) => texts.search(null, { text }).then(idsOf);
  for (const text of [
    '"frond',
    "frond*",
    "-frond",
    "^frond",
    "text:frond",
    "NEAR(frond",
    "{x}: frond\0",
    "frond\ud800",
  ])
    assert.deepEqual(await found(text), ["error"], text);
  assert.deepEqual(await found("fro*"), []);
  assert.deepEqual((await found("frond NOT moss AND cafe")).sort(), ["cafe", "error", "tagged"]);
  const property = fc.asyncProperty(fc.string({ unit: "binary" }), async (text) => {
    assert.ok((await found(`${text} frond`)).includes("error"));
  });
  await fc.assert(property, { seed: 3, numRuns: 200 });
});

test("a score is BM25, whatever rows there were before", async () => {
  const collection = await openCollection(shell.path("scores"), { text: ["body"] });
  const bodies = ["fern fern moss", "fern rock", "rock rock rock rock"];
  const bm25 = (having, times, length) =>
    (Math.log(1 + (3.5 - having) / (having + 0.5)) * 2.2 * times) / (times + 1.2 * (0.25 + (0.75 * length) / 3));
  for (let round = 0; round < 50; round++) {
    await collection.upsert(bodies.map((body, id) => ({ id, vector: [id], fields: { body } })));
    const [first, second] = await collection.search(null, { text: "ferns and moss" });
    assert.ok(Math.abs(first.score - bm25(2, 2, 3) - bm25(1, 1, 3)) + Math.abs(second.score - bm25(2, 1, 2)) < 1e-5);
  }
  await collection.close();
});

test("a word is counted right in a long row, where most rows have it", async () => {
  const collection = await openCollection(shell.path("long"), { text: ["body"] });
  const bodies = ["fern ".repeat(20_000), "fern ".repeat(200), "fern moss"];
  await collection.upsert(bodies.map((body, id) => ({ id, vector: [id], fields: { body } })));
  const bm25 = (times, length) =>
    (Math.log(1 + 0.5 / 3.5) * 2.2 * times) / (times + 1.2 * (0.25 + (0.75 * length) / (20_202 / 3)));
  const wanted = [bm25(20_000, 20_000), bm25(200, 200), bm25(1, 2)];
  for (const { id, score } of await collection.search(null, { text: "fern" }))
    assert.ok(Math.abs(score - wanted[id]) < 1e-12);
  await collection.close();
});

test("a fused search has the best of each, and a row that is good in both comes first", async () => {
  const hits = await texts.search([12], { text: "ERR_BAD_FERN", k: 14 });
  assert.deepEqual([hits.length, ...idsOf(hits).slice(0, 3)], [14, "error", "parts", "plural"]);
  const { score, cursor } = hits[0];
  assert.deepEqual(hits[0], { id: "error", score, distance: 144, fields: { body: TEXTS.error, at: 0 }, cursor });
  assert.deepEqual((await texts.search([0], { text: "ERR_BAD_FERN" }))[0].score, 1);
  assert.deepEqual(idsOf(await texts.search([3.2], { text: "absent" })), idsOf(await texts.search([3.2])));
  const where = { at: { $gt: 0 } };
  assert.deepEqual(idsOf(await texts.search(null, { text: "bad", where })), ["parts"]);
  assert.ok(!idsOf(await texts.search([0], { text: "frond", where })).includes("error"));
  const each = [await texts.search([1], { text: "moss" }), await texts.search([5], { text: "cafe" })];
  assert.deepEqual(await texts.search([[1], [5]], { text: ["moss", "cafe"] }), each);
});

test("words can be asked for later, changed and dropped, and others who have it open follow", async () => {
  const path = shell.path("later");
  const first = await openCollection(path);
  await first.upsert({ id: 1, vector: [1], fields: { title: "fern", body: "moss" } });
  const found = () => first.search(null, { text: ["fern", "moss"] }).then((all) => all.map(idsOf));
  const reopen = async (text) => (await openCollection(path, { text })).close();
  await assert.rejects(found(), { name: "UsageError", message: /indexes no words.*the option text/ });
  await reopen(["title"]);
  await first.upsert({ id: 2, vector: [2], fields: { title: "moss" } });
  await reopen(undefined);
  assert.deepEqual(await found(), [[1], [2]]);
  await reopen(["body"]);
  assert.deepEqual([await found(), (await first.info()).text], [[[], [1]], ["body"]]);
  await reopen([]);
  await assert.rejects(found(), /indexes no words/);
  await first.close();
});

test("bad arguments are refused in one line", async () => {
  const many = Array.from({ length: 1025 }, (_, at) => `w${at}`).join(" ");
  for (const [query, options, message] of [
    [null, {}, /needs a vector, a text or both/],
    [[1], { text: 7 }, /text takes a string/],
    [[1], { text: ["a", "b"] }, /2 texts for 1 queries/],
    [[1], { text: "a", within: 1 }, /within is a distance/],
    [[1], { text: many }, /at most 1024 words/],
    [[1], { groupBy: "bdoy" }, /no row has a field "bdoy"; group by/],
    [[1], { after: { id: "a" } }, /after takes a hit of the same search/],
    [[1], { text: "a", after: { id: "a", distance: 1 } }, /after takes a hit of the same search/],
    [[1], { text: "a", after: { id: "a", score: 1 } }, /after takes a hit of the same search, with its cursor/],
    [[1], { text: "moss", after: (await texts.search(null, { text: "moss" }))[0] }, /hit of the same search/],
    [[[1], [2]], { after: { id: "a", distance: 1 } }, /after is for one query/],
  ])
    await assert.rejects(texts.search(query, options), { name: "UsageError", message });
  await assert.rejects(openCollection(shell.path("none"), { text: "body" }), /text takes an array/);
  assert.ok(!shell.list().includes("none"));
});

test("the commands index words, and search by them", () => {
  const record = (id, doc, body) => ({ id, doc, body, vector: [id] });
  shell.write("rows.jsonl", jsonLines([record(1, "a", "fern"), record(2, "a", "fern moss"), record(3, "b", "moss")]));
  shell.write("new.jsonl", jsonLines([record(4, "a", "lichen")]));
  shell.write("queries.csv", 'id,words,vector\nq1,"fern, please","[1.5]"\nq2,moss,"[2.5]"\n');
  const ids = (line) => `${shell.ok(`unq-search rows ${line} | cut -f3 | xargs`)}`.trim();
  shell.ok("unq-add rows rows.jsonl --keep doc --text body");
  assert.equal(ids("--match fern"), "1 2");
  assert.equal(ids("--match 'fern moss' --group-by doc"), "2 3");
  assert.equal(ids("queries.csv --match-column words -k 1"), "1 3");
  assert.equal(ids("queries.csv --group-by doc"), "1 3 2 3");
  assert.match(
    `${shell.ok("unq-search rows --match moss --where 'id = 3' --to csv")}`,
    /^query,rank,id,score\n0,0,"3",0\.\d+\n$/,
  );
  assert.deepEqual(JSON.parse(shell.ok("unq-search rows - --match moss -k 1 --to jsonl", "[3]")), {
    query: 0,
    ids: ["3"],
    scores: [1],
    distances: [0],
    fields: [{ doc: "b", body: "moss" }],
  });
  assert.match(shell.notes("echo [3] | unq-search rows --match moss"), /by the words alone/);
  assert.match(
    shell.notes(`unq-add rows new.jsonl --keep doc,body --replace "doc = 'a'"`),
    /added 1 row, and deleted 2/,
  );
  assert.equal(ids("--match 'fern lichen'"), "4");
  assert.match(shell.notes("unq-add rows new.jsonl --keep doc"), /no words will find these rows/);

  shell.fails("unq-add rows rows.jsonl --text bdoy -q", 1, /no row has a field "bdoy".*--text/);
  shell.fails("unq-add rows rows.jsonl --replace 'dco = 1' -q", 2, /no row has a field "dco"/);
  shell.fails("unq-add rows --replace 'id > 0'", 1, /holds no rows to replace others with/);
  shell.fails("unq-search rows rows.jsonl --match-column words", 1, /query 0 has no field "words"/);
  shell.fails("unq-search rows --match a --self", 2, /--self takes neither/);
  shell.fails("unq-search rows --match a --to stream", 2, /words give scores/);
  const { count, text } = JSON.parse(shell.ok("unq-info rows --json --verify"));
  assert.deepEqual([count, text], [2, ["body"]]);
});
