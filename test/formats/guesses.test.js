// No guess may drop a row, read other numbers than the vector's, or give a row another's label.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { read, readLabelled } from "../support/files.js";

const [A, B, C] = [
  [0.5, 1.5],
  [2.5, 3.5],
  [4.5, 5.5],
];
const jsonl = (...records) => records.map((record) => `${JSON.stringify(record)}\n`).join("");
const answer = (...items) => ({ object: "list", data: items.map(([index, embedding]) => ({ index, embedding })) });
const batch = (name, ...items) => ({
  id: "request",
  custom_id: name,
  response: { request_id: "r", body: answer(...items) },
});

/** Each is [text, rows, labels, what a note says, options]. */
const READ = {
  "a heading as a row's text": [
    'text,embedding\n# Setup,"[0.5,1.5]"\n// x,"[2.5,3.5]"\nend,"[4.5,5.5]"\n',
    [A, B, C],
    ["# Setup", "// x", "end"],
  ],
  "hashtags under a count": ["2 2\n#cats 0.5 1.5\ndogs 2.5 3.5\n", [A, B], ["#cats", "dogs"]],
  "hashtags first": ["#cats 0.5 1.5\n% 2.5 3.5\ndogs 4.5 5.5\n", [A, B, C], ["#cats", "%", "dogs"]],
  "hashtags alone": ["#a\t0.5\t1.5\n#b\t2.5\t3.5\n", [A, B], ["#a", "#b"]],
  "a row that was commented out": ["0.5,1.5\n# 9.5,9.5\n2.5,3.5\n", [A, B], undefined, /line 2.*comment/],
  "a title": ["Export of 2024\nid,embedding\na,[0.5,1.5]\n", [A], ["a"], /line 1, "Export/],
  "a title above a header that is vouched for": [
    "Export\nid,embedding\na,[0.5,1.5]\n",
    [A],
    ["a"],
    undefined,
    { header: true },
  ],
  "spacing, when told so": ["x1,x2\n0.5,1.5\n,\n2.5,3.5\n", [A, B], undefined, undefined, { skipEmptyRows: true }],
  "lines that end in CRCRLF": ['embedding\r\r\n"[0.5,1.5]"\r\r\n"[2.5,3.5]"\r\r\n', [A, B]],
  "a box": [
    "┌──┬──┐\n│ id │ embedding │\n├──┼──┤\n│ 5 │ [0.5,1.5] │\n│ 9 │ [2.5,3.5] │\n└──┴──┘\n",
    [A, B],
    ["5", "9"],
  ],
  "quotes as text in TSV": ['"a" b\t0.5\t1.5\n5" c\t2.5\t3.5\n', [A, B], ['"a" b', '5" c']],
  "a space before quotes": ['x, "a, b", "[0.5, 1.5]", y\n', [A], ["a, b"], undefined, { labelColumn: "2" }],
  "a comment before JSON": [`// today\n${jsonl({ id: "a", embedding: A })}`, [A], ["a"], /comment/],
  "an author's id before the document's": [
    'author_id,title,doc_id,embedding\n7,t,d,"[0.5,1.5]"\n',
    [A],
    ["d"],
    /"doc_id"/,
  ],
  "a label column that is asked for": [
    'id,title,embedding\n7,t,"[0.5,1.5]"\n',
    [A],
    ["t"],
    undefined,
    { labelColumn: "title" },
  ],
  "a batch's answers": [
    jsonl(batch("x", [0, A], [1, B]), batch("y", [0, C])),
    [A, B, C],
    ["x#0", "x#1", "y"],
    /"custom_id"/,
  ],
  "an answer out of order": [jsonl(answer([2, C], [0, A], [1, B])), [A, B, C]],
  "records out of order": [
    jsonl({ index: 1, embedding: A }, { index: 0, embedding: B }),
    [A, B],
    undefined,
    /out of order/,
  ],
  "a title nearer to the vector than the id": [jsonl({ id: "a", doc: { title: "t", embedding: A } }), [A], ["a"]],
  "a nested label": [
    jsonl({ id: "a", meta: { sku: "s" }, values: A }),
    [A],
    ["s"],
    undefined,
    { labelColumn: "meta.sku" },
  ],
  "MongoDB's ids": [jsonl({ _id: { $oid: "65" }, title: "t", embedding: A }), [A], ["65"]],
  "ids beyond a double": [
    '{"ids":[9007199254740993,9007199254740992],"embeddings":[[0.5,1.5],[2.5,3.5]]}',
    [A, B],
    ["9007199254740993", "9007199254740992"],
  ],
  "times as ids": ['{"id":1700000000.123456789,"embedding":[0.5,1.5]}', [A], ["1700000000.123456789"]],
  "a word that looks like a field's name": ['{"embassy":[0.5,1.5],"dog":[2.5,3.5]}', [A, B], ["embassy", "dog"]],
  "records under many words, of which one looks like a field's name": [
    jsonl(Object.fromEntries(["vector", ..."bcdefgh"].map((word) => [word, { year: 2020, embedding: A }]))),
    Array(8).fill(A),
    ["vector", ..."bcdefgh"],
  ],
  "a sparse vector beside the dense one": [jsonl({ values: A, sparse_values: { indices: [1], values: [2] } }), [A]],
  "a null beside the vector": [jsonl({ embedding: A, sparse_embedding: null }), [A]],
  "a typed array": [jsonl({ embedding: Float32Array.from(A) }), [A]],
};

for (const [title, [text, rows, labels, note, options]] of Object.entries(READ)) {
  test(`${title} is read`, async () => {
    const found = await readLabelled(text, options);
    assert.deepEqual(found.rows, rows);
    if (labels) assert.deepEqual(found.labels, labels);
    if (note) assert.match(found.notes, note);
    assert.deepEqual(await read(text, options, [1]), rows);
  });
}

const REFUSED = {
  "text in the first row's place": ['id,embedding\na,failed\nb,"[0.5,1.5]"\n', /line 2.*"failed"/],
  "text in every row": ["id,year,score,embedding\n1,2020,0.5,pending\n", /"pending"/],
  "a label alone under the header": ["id\tembedding\na\nb\t[0.5,1.5]\n", /line 2.*missing/],
  "a null first, with no header": ['1,0.5,2.5,\n2,0.5,2.5,"[0.5,1.5]"\n', /line 2|missing/],
  "a null first, beside another list": ['a,"[1,2]",\nb,"[1,2]","[0.5,1.5]",\n', /line 2|missing/],
  "a value that a spreadsheet lost": ["0.5,1.5\n#N/A,3.5\n", /line 2.*missing/],
  "pgvector's sparse form": ['1,0.5,"{1:0.5,3:1}/5"\n', /sparse|no vectors/],
  "Spark's sparse form": ['id,score,features\n1,0.5,"(5,[0,2],[1.0,3.0])"\n', /sparse/],
  "lists of lists in a cell": ['embedding\n"[[1,2],[3,4]]"\n', /nested/],
  "a quote that swallows rows": ['a\t0.5\t1.5\n"b\t2.5\t3.5\nc"\t4.5\t5.5\n', /line 2.*quote/],
  "a wrong count in a footer": ["id | embedding\n--+--\n1 | [0.5,1.5]\n(2 rows)\n", /footer promises 2/],
  "a fence before JSON": [`\`\`\`json\n${jsonl({ meta: { a: 1 }, embedding: A })}`, /line 2: JSON begins/],
  "a log line before JSON": [`Loading\n${jsonl({ id: 1, embedding: A })}`, /line 2: JSON begins/],
  "a null first, beside a box": [jsonl({ bbox: [1, 2], embedding: null }), /missing/],
  "a vector that only later records have": [jsonl({ bbox: [1, 2] }, { bbox: [1, 2], embedding: A }), /line 2.*missing/],
  "text for a vector": [jsonl({ tokens: [1, 2], embedding: "failed" }), /"failed"/],
  "a sparse vector": [jsonl({ embedding: { indices: [3, 9], values: A } }), /sparse/],
  "fewer vectors than ids": [jsonl({ ids: ["a", "b", "c"], embeddings: [A, B] }), /3 ids/],
};

for (const [title, [text, message]] of Object.entries(REFUSED)) {
  test(`${title} is refused`, () => assert.rejects(read(text), { name: "DataError", message }));
}

const cell = (text) => `"${text.replaceAll('"', '""')}"`;
const list = (vector, none) => (vector ? `"[${vector}]"` : none);
const keyed = (rows, value) => Object.fromEntries(rows.map((row, i) => [`k${i}`, value(row)]));
/** Each writes rows of { label, vector }, where a vector may be null. */
const WRITERS = [
  (rows, none) =>
    `text,score,embedding\n${rows.map(({ label, vector }) => `${label},0.5,${list(vector, none)}\n`).join("")}`,
  (rows, none) => rows.map(({ label, vector }) => `${cell(label)},${list(vector, none)}\n`).join(""),
  (rows, none) =>
    `text\tx1\tx2\n${rows.map(({ label, vector }) => `${label}\t${(vector ?? [none, none]).join("\t")}\n`).join("")}`,
  (rows) => jsonl(...rows.map(({ label, vector }) => ({ id: label, bbox: [1, 2], embedding: vector }))),
  (rows) => jsonl(answer(...rows.map(({ vector }, i) => [i, vector ?? undefined]))),
  (rows) => jsonl({ embeddings: rows.map(({ vector }) => vector) }),
  (rows) => JSON.stringify(rows.map(({ vector }) => vector ?? [])),
  (rows) => jsonl(keyed(rows, ({ vector }) => vector)),
  (rows) => jsonl(keyed(rows, ({ vector }) => ({ embedding: vector }))),
];

test("whatever the labels and wherever the nulls, a file is read whole or refused", () => {
  const label = fc.constantFrom("a", "# b", "#c", "% d", "//e", "f g", "-", "embedding");
  const rows = fc.array(fc.record({ label, vector: fc.constantFrom(A, B, C, A, B, C, null) }), {
    minLength: 2,
    maxLength: 5,
  });
  async function law(write, given, none) {
    const vectors = given.map(({ vector }) => vector);
    fc.pre(vectors.some(Boolean));
    const text = write(given, none);
    if (vectors.includes(null)) await assert.rejects(read(text), { name: "DataError" }, text);
    else assert.deepEqual(await read(text), vectors, text);
  }
  return fc.assert(
    fc.asyncProperty(fc.constantFrom(...WRITERS), rows, fc.constantFrom("", "None", "NULL", "nan"), law),
    { seed: 1, numRuns: 1500 },
  );
});
