// The keys and the fields that files give a collection.
import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { readNewRows } from "../../dist/lib/cmds/cli/row-input.js";
import { loadKernels } from "../../dist/lib/lib/io/kernels.js";
import { openFolder } from "../../dist/lib/lib/store/folder.js";
import { addRows } from "../../dist/lib/lib/store/writer.js";
import { workspace } from "../support/shell.js";

loadKernels(1);
const shell = workspace();
const json = JSON.stringify;
const jsonl = (...records) => records.map((record) => `${json(record)}\n`).join("");
const exported = (name) => fileURLToPath(new URL(`../exports/${name}`, import.meta.url));
const [A, B] = [
  [0.5, 1.5],
  [2.5, 3.5],
];

let files = 0;
function saved(content) {
  shell.write(`file-${++files}`, content);
  return shell.path(`file-${files}`);
}

/** What the store is given, with the fields as JSON text. */
async function rowsIn(paths, flags = {}) {
  const batches = [];
  for await (const batch of readNewRows([paths].flat(), flags, { metric: "l2" })) batches.push(batch);
  const all = (member) => batches.flatMap((batch) => batch[member] ?? []);
  const { guessed, distinct } = batches[0];
  const vectors = batches.flatMap((batch) => [...batch.vectors.data]);
  return { keys: all("keys"), fields: all("fields"), vectors, guessed, distinct };
}

const quoted = (cell) => `"${cell.replaceAll('"', '""')}"`;
const TABLES = {
  commas: (cells) => `id,x,embedding\n${cells.map((cell, i) => `r${i},${quoted(cell)},"[0.5,1]"\n`).join("")}`,
  semicolons: (cells) => `id;x;embedding\n${cells.map((cell, i) => `r${i};${cell};[0.5, 1]\n`).join("")}`,
  "decimal commas": (cells) => `id;x;f0;f1\n${cells.map((cell, i) => `r${i};${cell};0,5;1\n`).join("")}`,
};
const columnOf = async (...contents) =>
  (await rowsIn(contents.map(saved), { keep: ["x"] })).fields.map((text) => text.slice('{"x":'.length, -1));

for (const [table, cells, values] of [
  ["commas", ["True", "FALSE", "", "NA"], "true false null null"],
  ["commas", ["5", "N/A", "-", "+2.50", "-.5", "1E+05"], "5 null null 2.50 -0.5 1E+05"],
  ["commas", ["1,234.5", "18446744073709551615"], "1234.5 18446744073709551615"],
  ["commas", ["10001", "02134"], '"10001" "02134"'],
  ["commas", ["10001", "W1", "", "NA"], '"10001" "W1" null "NA"'],
  ["commas", ["+4930123456", "110"], '"+4930123456" "110"'],
  ["commas", ["true", "1"], '"true" "1"'],
  ["commas", ["1,2", "3"], '"1,2" "3"'],
  ["commas", ["NA"], '"NA"'],
  ["semicolons", ["1,234", "12,5", "7"], "1.234 12.5 7"],
  ["semicolons", ["1.234", "7"], "1.234 7"],
  ["decimal commas", ["1.234", "1,234", "-1.000,5"], "1234 1.234 -1000.5"],
  ["decimal commas", ["WAHR", "FALSCH"], "true false"],
]) {
  test(`the column ${cells.join(" | ")} among ${table} is ${values}`, async () =>
    assert.equal((await columnOf(TABLES[table](cells))).join(" "), values));
}

test("a comma that may mark decimals or thousands is refused", () =>
  assert.rejects(columnOf(TABLES.semicolons(["1,234", "7"])), /"x" holds "1,234".*decimals or thousands/));

test("a column has one type, however its cells are cut into files", () => {
  const cells = fc.array(fc.constantFrom("7", "2.5", "007", "True", "NA", "", "W1"), { minLength: 1, maxLength: 3 });
  async function law(first, second) {
    const values = await columnOf(TABLES.commas(first), TABLES.commas(second));
    const given = values.map((value) => JSON.parse(value)).filter((value) => value !== null);
    assert.ok(new Set(given.map((value) => typeof value)).size <= 1);
    assert.deepEqual(values, await columnOf(TABLES.commas([...first, ...second])));
  }
  return fc.assert(fc.asyncProperty(cells, cells, law), { seed: 1, numRuns: 30 });
});

test("the last cell of a long pipe decides the type of the first", () => {
  const rows = Array.from({ length: 300 }, (_, i) => `r${i},${10000 + i},${"x".repeat(5000)},"[${i},1]"\n`);
  shell.write("long.csv", `id,zip,text,embedding\n${rows.join("")}last,W1 4AB,x,"[900,1]"\n`);
  shell.ok("cat long.csv | unq-add long --keep zip");
  const found = JSON.parse(shell.ok("unq-search long -k 301 --to jsonl", "[0,1]"));
  assert.deepEqual(found.ids.slice(-2), ["r299", "last"]);
  assert.deepEqual(found.fields, [...rows.map((_, i) => ({ zip: `${10000 + i}` })), { zip: "W1 4AB" }]);
});

const TYPED = {
  decimal: "-12345678901234567890.25",
  single: "19.99",
  half: "0.1",
  signed: "-9223372036854775807",
  unsigned: "18446744073709551615",
  day: '"1969-07-20"',
  minute: '"09:05:00"',
  tick: '"23:59:59.000000001"',
  moment: '"1969-12-31T23:59:58.5Z"',
  duration: "90.5",
  bytes: '"ff00"',
  text: '"été"',
};
const objectOf = (members) => `{${Object.entries(members).map(([name, value]) => `"${name}":${value}`)}}`;

for (const name of ["types.parquet", "types.feather"]) {
  test(`the values of ${name} arrive whole, at any depth`, async () => {
    const record = objectOf(TYPED);
    const expected = {
      ...TYPED,
      struct: `{"inner":${record}}`,
      "struct.inner": record,
      "struct.inner.decimal": TYPED.decimal,
      list: `[[${record},null],[]]`,
      map: `{"1969-07-20":${record}}`,
      json: '{"n":  12345678901234567891}',
    };
    const keep = Object.keys(expected);
    const { fields } = await rowsIn(exported(name), { keep });
    assert.deepEqual(fields, [objectOf(expected), json(Object.fromEntries(keep.map((field) => [field, null])))]);
  });
}

test("Spark's timestamps and Arrow's intervals become ISO text", async () => {
  const { fields: moments } = await rowsIn(exported("int96.parquet"), { keep: ["moment"], noKeys: true });
  assert.equal(moments[0], `{"moment":${TYPED.moment}}`);
  assert.deepEqual((await rowsIn(exported("interval.feather"), { keep: ["span"] })).fields, ['{"span":"P1M2DT3.5S"}']);
});

const RECORDS = [
  { id: "a", year: 2020, meta: { tags: ["x", "y"] }, embedding: A },
  { id: "b", year: null, meta: { tags: [] }, embedding: B },
];
const without = (name) => (record) => ({ ...record, [name]: undefined });
const byName = (records, column) =>
  Object.fromEntries(Object.keys(records[0]).map((name) => [name, column(records.map((record) => record[name]))]));
const keyedBy = (keys) => (cells) => Object.fromEntries(cells.map((cell, i) => [keys[i], cell]));
const split = (records) => ({
  columns: Object.keys(records[0]),
  index: [...records.keys()],
  data: records.map(Object.values),
});
const widened = ({ embedding: [f0, f1], ...rest }) => ({ ...rest, f0, f1 });
const padded = (record) => ({ ...record, s: "", t: "", u: "", v: "", w: "" });
const sideBySide = (records, wrap) =>
  json({ ...byName(records, (cells) => cells), embedding: wrap(records.map(({ embedding }) => embedding)) });
const LAYOUTS = {
  lines: (records) => jsonl(...records),
  records: json,
  "records within a response": (records) => json({ object: "list", data: records }),
  "numbered fields": (records) => json(records.map(widened)),
  "records keyed by label": (records) => json(keyedBy("ab")(records.map(without("id")))),
  "lists side by side": (records) => json(byName(records, (cells) => cells)),
  "lists beside a tensor": (records) => sideBySide(records, (rows) => ({ dims: [rows.length, 2], data: rows.flat() })),
  "lists beside vectors by their type": (records) => sideBySide(records, (float) => ({ float })),
  "lists beside wrapped vectors": (records) => sideBySide(records, (rows) => rows.map((values) => ({ values }))),
  "pandas' split": (records) => json(split(records)),
  "pandas' split of numbered columns": (records) => json(split(records.map(widened))),
  "pandas' columns": (records) => json(byName(records, keyedBy("01"))),
  "pandas' many columns": (records) => json(byName(records.map(padded), keyedBy("01"))),
  "pandas' numbered columns": (records) => json(byName(records.map(widened), keyedBy("01"))),
  "pandas' columns over an index": (records) => json(byName(records.map(without("id")), keyedBy("ab")), dropId),
  "Elasticsearch's bulk lines": (records) =>
    jsonl(...records.flatMap((record) => [{ index: { _id: record.id } }, { ...record, id: 7 }])),
  "Elasticsearch's hits": (records) =>
    json({ hits: { hits: records.map((record) => ({ _id: record.id, _source: { ...record, id: 7 } })) } }),
  "a vector within a payload": (records) =>
    json(records.map((record) => ({ id: { uuid: record.id }, payload: { ...record, id: undefined, key: "C" } }))),
};
const dropId = (name, value) => (name === "id" ? undefined : value);

for (const [title, write] of Object.entries(LAYOUTS)) {
  test(`keys and fields come from ${title}`, async () => {
    // One key over one record may as well be the name of a field.
    for (const records of [RECORDS, RECORDS.slice(0, title === "records keyed by label" ? 2 : 1)]) {
      const found = await rowsIn(saved(write(records)), { keep: ["year", "meta.tags"] });
      assert.deepEqual(found.keys, ["a", "b"].slice(0, records.length));
      assert.deepEqual(found.vectors, [...A, ...B].slice(0, 2 * records.length));
      assert.deepEqual(
        found.fields.map((text) => JSON.parse(text)),
        records.map(({ year, meta }) => ({ year, "meta.tags": meta.tags })),
      );
      assert.equal(found.guessed, undefined);
    }
  });
}

test("a document's list is each of its chunks' field, even if it is as long as they are many", async () => {
  const file = saved(jsonl({ id: "a", tags: ["x", "y"], chunks: [{ embedding: A }, { embedding: B }] }));
  assert.deepEqual((await rowsIn(file, { keep: ["tags"] })).fields, Array(2).fill('{"tags":["x","y"]}'));
  const lone = saved(jsonl({ id: "a", tags: ["x"], embedding: [A] }));
  assert.deepEqual((await rowsIn(lone, { keep: ["tags"] })).fields, ['{"tags":["x"]}']);
});

test("a row counter is no key", async () => {
  const records = [{ embedding: A }, { embedding: B }];
  for (const path of [
    saved(',text,embedding\n0,a,"[1,2]"\n5,a,"[3,4]"\n'),
    saved('Unnamed: 0,embedding\n0,"[1,2]"\n1,"[3,4]"\n'),
    saved('"","embedding"\n"1","[1,2]"\n"2","[3,4]"\n'),
    saved('0,"[1,2]"\n1,"[3,4]"\n'),
    saved(json(split(records))),
    saved(json(byName(records, keyedBy("01")))),
    exported("counter.parquet"),
  ])
    assert.deepEqual((await rowsIn(path)).keys, [], path);
});

test("keys are marked as a guess unless a name or a flag vouches for them", async () => {
  const marks = async (content, flags) => {
    const { keys, guessed, distinct } = await rowsIn(saved(content), flags);
    return [keys.join(), guessed, distinct];
  };
  const page = jsonl({ url: "u", embedding: A });
  assert.deepEqual(await marks(page), ["u", "url", undefined]);
  assert.deepEqual(await marks(page, { labelColumn: "url" }), ["u", undefined, undefined]);
  assert.deepEqual(await marks(page, { noKeys: true }), ["", undefined, undefined]);
  assert.deepEqual(await marks(',embedding\nfern,"[1,2]"\n'), ["fern", "1", undefined]);
  assert.deepEqual(await marks(',doc_id,embedding\n0,0,"[1,2]"\n'), ["0", "doc_id", undefined]);
  assert.deepEqual(await marks('id,embedding\n0,"[1,2]"\n'), ["0", undefined, "id"]);
  assert.deepEqual(await marks(json({ 7: A })), ["7", "*", undefined]);
  assert.deepEqual(await marks(json({ 7: A }), { labelColumn: "*" }), ["7", undefined, undefined]);
});

test("each file's keys are judged by its own column", async () => {
  const paths = [jsonl({ id: "a", embedding: A }), jsonl({ url: "a", embedding: B })].map(saved);
  const marks = [];
  for await (const { guessed, distinct } of readNewRows(paths, {}, { metric: "l2" })) marks.push([guessed, distinct]);
  assert.deepEqual(marks.flat(), [undefined, "id", "url", undefined]);
});

test("a key that comes again in a later file of one add is refused", async () => {
  const paths = [A, B].map((embedding) => saved(jsonl({ id: "a", embedding })));
  const folder = openFolder(shell.path("repeats"), "create");
  const adding = addRows(folder, {}, (state) => readNewRows(paths, {}, state));
  await assert.rejects(adding.finally(folder.close), /"a" comes twice/);
});

test("a record that lacks the others' key is not keyed by a lesser field", () =>
  assert.rejects(
    rowsIn(saved(jsonl({ id: "a", title: "t", embedding: A }, { title: "a", embedding: B }))),
    /row 1 has no key in "id"/,
  ));

test("a legacy code page is refused only where it spoils a kept field", async () => {
  const table = (title) => `id,title,year,embedding\na,${title},2020,"[1,2]"\n`;
  const legacy = saved(Buffer.from(table("Café"), "latin1"));
  await assert.rejects(rowsIn(legacy, { keep: ["title"] }), /row 0.*not UTF-8.*iconv/);
  assert.deepEqual((await rowsIn(legacy, { keep: ["year"] })).fields, ['{"year":2020}']);
  assert.deepEqual((await rowsIn(saved(table("\ufffd")), { keep: ["title"] })).fields, ['{"title":"\ufffd"}']);
});

test("chunks that share a url are refused until a flag says what their keys are", () => {
  shell.write("chunks.jsonl", jsonl({ url: "u", embedding: A }, { url: "u", embedding: B }));
  shell.fails("unq-add chunks chunks.jsonl -q", 1, /"url".*--label-column.*--no-keys/);
  shell.ok("unq-add chunks chunks.jsonl --no-keys");
  assert.deepEqual(JSON.parse(shell.ok("unq-search chunks --to jsonl", json(A))).ids, [0, 1]);
});
