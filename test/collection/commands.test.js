import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { jsonLines, topical } from "../support/collections.js";
import { fromVecs, toVecs, workspace } from "../support/shell.js";

const NOTES = `{"id":"007","title":"say \\"hi\\"\\tnow","year":2021,"big":9007199254740993,"more":{"a":[1,null,true]},"embedding":[1,0]}
{"id":7,"title":"'); DROP TABLE rows; --","year":2019,"big":9007199254740992,"embedding":[2,0]}
{"id":"=é\\n😀","title":null,"year":2020,"big":false,"embedding":[4,0]}
`;
const exported = (name) => readFileSync(new URL(`../exports/${name}`, import.meta.url));
const shell = workspace({
  "notes.jsonl": NOTES,
  "origin.jsonl": '{"id":"q","vector":[0,0]}\n',
  "base.fvecs": toVecs(topical(5000, 8)),
  "query.fvecs": toVecs(topical(100, 8, { seed: 2 })),
});
shell.ok("unq-add notes notes.jsonl --keep title,year,big,more; unq-add base < base.fvecs");
const text = (line, input) => String(shell.ok(line, input));
const infoOf = (folder) => JSON.parse(shell.ok(`unq-info ${folder} --json`));
const idsWhere = (sql) => {
  shell.write("where.sql", sql);
  return JSON.parse(shell.ok('unq-search notes origin.jsonl --to jsonl --where "$(cat where.sql)"')).ids;
};

test("keys and fields come back as they went in, and stay text", () => {
  const fields = NOTES.trim()
    .replace(/"id":.*?,(?="title")|,"embedding":\[.*?\]/g, "")
    .replaceAll("\n", ",");
  assert.equal(
    text("unq-search notes origin.jsonl --to jsonl"),
    `{"query":"q","ids":["007","7","=é\\n😀"],"distances":[1,4,16],"fields":[${fields}]}\n`,
  );
  assert.equal(text("unq-search notes origin.jsonl"), 'q\t0\t007\t1\nq\t1\t7\t4\nq\t2\t"=é\\n😀"\t16\n');
  assert.match(text("unq-search notes origin.jsonl --to csv"), /^query,rank,id,distance\n"q",0,"007",1\n.*"'=é/s);
});

test("fields are read from tables, side-by-side JSON, Parquet and Arrow", () => {
  const fieldsOf = (name, content, keep) => {
    shell.write(name, content);
    shell.ok(`rm -rf kept; unq-add kept ${name} --keep ${keep}`);
    return /"fields":\[(.*)\]\}/.exec(
      text(
        `fvecs-cat ${name} --limit 1 ${name.endsWith("csv") ? "--column 6-7" : ""} | unq-search kept -k 1 --to jsonl`,
      ),
    )[1];
  };
  assert.equal(
    fieldsOf(
      "a.csv",
      "id,zip,price,ok,note,v0,v1\na,007,1.50,true,,0.5,1.5\nb,1,2.5,False,x,9.5,1.5\n",
      "zip,price,ok,note",
    ),
    '{"zip":"007","price":1.50,"ok":true,"note":null}',
  );
  const chroma = {
    ids: ["a", "b"],
    embeddings: [
      [0.5, 1],
      [2, 3],
    ],
    metadatas: [{ n: 1 }, { n: 2 }],
    model: { name: "m" },
  };
  assert.equal(
    fieldsOf("a.json", JSON.stringify(chroma), "metadatas,model.name"),
    '{"metadatas":{"n":1},"model.name":"m"}',
  );
  for (const ending of ["parquet", "arrow"]) {
    const from = (stem, keep) => fieldsOf(`a.${ending}`, exported(`${stem}.${ending}`), keep);
    assert.equal(
      from("typed-ids", "time,day,big --label-column big"),
      '{"time":"2023-11-14T22:13:20Z","day":"2024-01-01","big":4611686018427387904}',
    );
    assert.equal(from("tokens", "title,tokens"), '{"title":"doc-19","tokens":[1,2]}');
    assert.equal(from("nested-field", "meta,doc.n --label-column meta.key"), '{"meta":{"key":"doc-0"},"doc.n":1}');
  }
});

test("--where is SQL on the fields and the key", () => {
  const third = "=é\n😀";
  const cases = [
    ["year >= 2020", ["007", third]],
    ["YEAR between 2019 and 2020 and title is not null", ["7"]],
    ["big = 9007199254740993", ["007"]],
    ["id = '007' or big = false", ["007", third]],
    ["id in (7)", ["7"]],
    [`title = '''); DROP TABLE rows; --'`, ["7"]],
    [`lower("title") like 'say%' and more ->> '$.a[2]'`, ["007"]],
    ["exists (select 1 from json_each(more, '$.a') where value = 1)", ["007"]],
    ["year > 3000", []],
  ];
  for (const [sql, ids] of cases) assert.deepEqual(idsWhere(sql), ids, sql);
});

test("a broken --where is refused, and none can write", () => {
  const before = shell.list();
  const cases = [
    ['title = "Ferns"', /takes "Ferns" for a field.*single quotes/],
    ["year in state", /cannot read from "state"/],
    ["case when 1 then 1", /never ends it/],
    [" ", /is empty/],
    ["year >", /--where cannot be run .*syntax error/],
    ["title = 'open", /never closes/],
    ["1; delete from rows", /cannot hold ";"/],
    ["1) or (1", /closes a bracket/],
    ["1 -- rest", /cannot hold "--"/],
    ["year = ?", /cannot hold "\?"/],
    ["writefile('written', 'x')", /cannot call "writefile"/],
    [`"WriteFile" ('written', 'x')`, /cannot call/],
    ["(select 1 from state)", /cannot read from "state"/],
  ];
  for (const [sql, message] of cases) {
    shell.write("where.sql", sql);
    for (const command of ["unq-search notes origin.jsonl", "unq-delete notes"])
      shell.fails(`${command} -q --where "$(cat where.sql)"`, 2, message);
  }
  assert.deepEqual([shell.list(), infoOf("notes").count], [before, 3]);
});

test("a bad add names its fault, and changes nothing", () => {
  const before = infoOf("notes");
  const good = { id: "new", vector: [1, 1] };
  const cases = [
    ["", [good, { id: "b", vector: [1, null] }], 1, /row 1.*NaN or missing/],
    ["", [{ id: "b", vector: [1, 2, 3] }], 1, /dimension 3, against 2 in the collection/],
    ["", [good, { vector: [1, 2] }], 1, /row 1 has no key/],
    ["", [good, { id: "a\0b", vector: [1, 2] }], 1, /row 1 has the key .* NUL/],
    ["--keep colour", [good], 1, /no row has a field "colour"/],
    ["--labels <(printf 'a\\nb\\n')", [good], 1, /has 2 labels for 1 rows/],
    ["--metric ip", [good], 2, /made with metric l2, not ip/],
  ];
  for (const [flags, rows, status, message] of cases) {
    shell.fails(`unq-add notes -q ${flags}`, status, message, jsonLines(rows));
    assert.deepEqual(infoOf("notes"), before);
  }
  const files = shell.list();
  shell.fails("unq-add new/deep -q --metric cosine origin.jsonl", 1, /zero vector/);
  shell.fails("unq-add . -q origin.jsonl", 1, /holds other files/);
  shell.fails("unq-add base.fvecs", 1, /is a file/);
  shell.fails("unq-search new origin.jsonl", 1, /holds no collection/);
  shell.fails("unq-add base base.fvecs --keep year", 1, /fvecs has no named columns/);
  assert.deepEqual(shell.list(), files);
});

test("a known key is replaced, and rows without keys are numbered on", () => {
  const add = (flags, rows) => shell.notes(`unq-add keyed ${flags}`, toVecs(rows));
  add("", [[1], [2]]);
  assert.match(add("--labels <(printf '1\\nx\\n5\\n')", [[3], [4], [5]]), /added 3 rows, of which 1 took .* has 4\n/);
  add("", [[6]]);
  assert.deepEqual(JSON.parse(shell.ok("unq-search keyed --to jsonl", toVecs([[0]]))).ids, [0, "1", "x", "5", 6]);
  assert.match(shell.notes("unq-delete keyed --keys -", "x\n6\nabsent\n"), /deleted 2 rows; the collection has 3/);
  assert.deepEqual(fromVecs(shell.ok("unq-search keyed -k 4 --to ivecs", toVecs([[0]])), Int32Array), [[0, 1, 5, -1]]);
  shell.fails("unq-search notes origin.jsonl --to npy -q", 1, /key "007" is no number/);
});

test("it trains itself, says what it measured, and leaves files that the other commands read", () => {
  const { count, recall, goal, segments, trainedAt } = infoOf("base");
  assert.deepEqual([count, goal, segments, trainedAt], [5000, 0.95, 1, 5000]);
  assert.ok(recall >= goal && recall <= 1);
  shell.ok("knn-gt query.fvecs base/vectors-0.fvecs -k 10 -o truth.ivecs; unq-info base/model-1.unq");
  assert.equal(text("unq-search base query.fvecs --exact"), text("knn-gt query.fvecs base.fvecs -k 10 --to tsv"));
  for (const search of ["unq-search base query.fvecs --to stream", "unq-lut-scan query.fvecs base/segment-1.index"])
    assert.ok(JSON.parse(shell.ok(`${search} | recall-eval truth.ivecs --at 10 --json`)).recall[10] > 0.9);
});

test("--self leaves each row out, and with --within gives each pair once", () => {
  assert.equal(text("unq-search notes --self -k 1 --where 'year != 2020'"), "007\t0\t7\t1\n7\t0\t007\t1\n");
  const pairs = (flags) => text(`unq-search base --self --within 1.5 ${flags} | cut -f1,3`).trim().split("\n");
  const [exact, found] = [pairs("--exact"), pairs("")];
  const truth = text("knn-gt base.fvecs base.fvecs -k 40 --to tsv | awk '$1 < $3 && $4 <= 1.5' | cut -f1,3");
  assert.deepEqual(exact, truth.trim().split("\n"));
  assert.ok(exact.length > 200 && found.length >= 0.95 * exact.length && found.every((pair) => exact.includes(pair)));
});

test("with -k, every row that has a near-duplicate is in a pair, and no pair comes twice", () => {
  shell.ok("unq-add copies", toVecs([...Array(60).fill([1, 1]), [5, 5], [5, 5.01], [9, 9]]));
  const lines = text("unq-search copies --self --within 0.01 -k 3 | cut -f1,3").trim().split("\n");
  const pairs = lines.map((line) => line.split("\t").sort());
  assert.equal(new Set(pairs.flat()).size, 62);
  assert.equal(new Set(pairs.map(String)).size, pairs.length);
});

test("the pairs among many copies are written as they are found, in a small heap", () => {
  shell.ok("unq-add same", toVecs(Array(1500).fill([1, 1])));
  const count = text("NODE_OPTIONS=--max-old-space-size=32 unq-search same --self --within 0 | wc -l");
  assert.equal(Number(count), (1500 * 1499) / 2);
});

test("a guessed key never costs a row, and a named one replaces it", () => {
  const add = (flags, ...rows) =>
    shell.run(`unq-add guessed -q ${flags}`, jsonLines(rows.map((row) => ({ ...row, vector: [1] }))));
  assert.equal(add("", { url: "a" }, { url: "b" }).status, 0);
  assert.match(
    add("", { url: "c" }, { url: "c" }).stderr,
    /"url" was taken for the key, but "c" comes twice.*--no-keys/,
  );
  assert.match(add("", { url: "c" }, { url: "a" }).stderr, /"a" is stored already.*--label-column url/);
  assert.match(add("", { id: "c" }, { id: "c" }).stderr, /"c" comes twice/);
  assert.equal(infoOf("guessed").count, 2);
  const statuses = [
    add("", { id: "a" }),
    add("--label-column url", { url: "b" }, { url: "b" }),
    add("--no-keys", { url: "a" }),
  ];
  assert.deepEqual([...statuses.map(({ status }) => status), infoOf("guessed").count], [0, 0, 0, 3]);
});

test("compaction gives back the space, and changes no answer", () => {
  shell.ok("cp -r base thinned; seq 0 9 4999 | unq-delete thinned --keys -");
  const answers = () => text("unq-search thinned query.fvecs");
  const [before, found] = [infoOf("thinned"), answers()];
  shell.ok("unq-compact thinned");
  const after = infoOf("thinned");
  assert.deepEqual([after.count, after.deleted, after.vectorBytes, answers()], [4444, 0, 4444 * 36, found]);
  assert.ok(after.catalogueBytes < before.catalogueBytes);
  shell.ok("unq-compact thinned --refit");
  assert.equal(infoOf("thinned").trainedAt, 4444);
});

test("a running search answers each query as it comes, and sees what was written meanwhile", async () => {
  shell.ok("unq-add live notes.jsonl --keep year");
  const search = shell.start("exec unq-search live --from fvecs -k 1 --to jsonl --where 'year > 2000'");
  const answers = createInterface({ input: search.stdout })[Symbol.asyncIterator]();
  const ask = async () => search.stdin.write(toVecs([[0, 0]])) && JSON.parse((await answers.next()).value).ids;
  assert.deepEqual(await ask(), ["007"]);
  shell.ok("unq-delete live --where 'year = 2021'; unq-compact live");
  assert.deepEqual(await ask(), ["7"]);
  shell.ok("unq-add live --keep year", jsonLines([{ id: "near", year: 2001, vector: [0, 0.5] }]));
  assert.deepEqual(await ask(), ["near"]);
  search.stdin.end();
  assert.deepEqual(await once(search, "exit"), [0, null]);
});
