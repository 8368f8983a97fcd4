// Labels on their way through the pipeline, from tables and into them.
import assert from "node:assert/strict";
import { test } from "node:test";
import { tableFromIPC } from "@uwdata/flechette";
import { parquetReadObjects } from "hyparquet";
import { parquetWriteBuffer } from "hyparquet-writer";
import { jsonLines } from "./support/collections.js";
import { base, indexed, queries } from "./support/pipeline.js";
import { toRows, toVecs } from "./support/shell.js";

const shell = indexed("--bytes 6 2> /dev/null");
const text = (line) => String(shell.ok(line));
const rows = toRows(base);
for (let part = 0; part < 6; part++) {
  const own = rows.slice(100 * part, 100 * part + 100);
  const ids = own.map((_, row) => `doc-${100 * part + row}`);
  const columnData = [
    { name: "id", data: ids },
    { name: "embedding", data: own.map((row) => JSON.stringify(row)) },
  ];
  shell.write(`part-${part}.parquet`, Buffer.from(parquetWriteBuffer({ columnData })));
  shell.write(`part-${part}.fvecs`, toVecs(own));
  shell.write(`part-${part}.labels`, `${ids.join("\n")}\n`);
}
shell.write("query.jsonl", jsonLines(toRows(queries).map((vector, query) => ({ id: `q\t${query}`, vector }))));
const SCAN = "unq-lut-scan query.fvecs base.codes --candidates 600";
const EXACT = text("knn-gt query.fvecs base.fvecs -k 3 --to tsv");
const LABELLED = EXACT.replace(/^(\d+\t\d+\t)/gm, "$1doc-");

test("--vectors takes several files and tables, and refuses them in another order", () => {
  for (const files of ["part-*.fvecs", "part-*.parquet", "part-[0-2].fvecs --vectors part-[3-5].parquet"])
    assert.equal(text(`${SCAN} | unq-rerank --vectors ${files} -k 3 --to tsv`), EXACT);
  shell.ok(`${SCAN} -o all.candidates`);
  assert.equal(text("unq-rerank --vectors base.fvecs all.candidates -k 3 --to tsv"), EXACT);
  shell.fails(
    "unq-rerank all.candidates -q --vectors part-{0,1,2,4,3,5}.fvecs",
    1,
    /part-4.fvecs: .*unlike their codes; .*order/,
  );
});

test("labels come from the rows themselves, or from files that must be in step with them", () => {
  const rerank = "unq-rerank all.candidates -q -k 3 --vectors part-*.parquet";
  for (const flags of ["--label-column id", "--labels part-*.labels"])
    assert.equal(text(`${rerank} ${flags}`), LABELLED);
  shell.fails(
    `${rerank} --labels <(cat part-{0,2,1,3,4,5}.labels)`,
    1,
    /line 101 is "doc-200", which belongs to another row/,
  );
  const one = "knn-gt query.fvecs part-1.parquet -q -k 1 --skip 5";
  assert.equal(text(`${one} --label-column id`), text(`${one} --labels part-1.labels`));
  shell.fails(`${one} --labels <(tac part-1.labels)`, 1, /belongs to another row/);
});

test("queries keep their labels through every stage, after all else in text", () => {
  const expected = EXACT.replace(/^(\d+)\t.*/gm, '$&\t"q\\t$1"');
  shell.ok(`for skip in 0 300; do unq-encode model.unq base.fvecs --skip $skip --limit 300 |
    unq-lut-scan query.jsonl --candidates 600 > $skip.candidates; done`);
  assert.equal(text("unq-merge 0.candidates 300.candidates | unq-rerank --vectors base.fvecs -k 3 --to tsv"), expected);
  assert.equal(
    text("knn-gt query.jsonl base.fvecs -k 3 --to stream | dd bs=7 status=none | unq-merge - --to tsv"),
    expected,
  );
  assert.match(
    text("knn-gt query.jsonl base.fvecs -k 1 --to csv"),
    /^query,rank,id,distance,label\n0,0,\d+,[\d.]+,"q\t0"\n/,
  );
  assert.equal(JSON.parse(text("knn-gt query.jsonl base.fvecs --to jsonl | sed -n 2p")).label, "q\t1");
});

test("Parquet and Arrow have a row for each result, and no padding", async () => {
  const readers = {
    parquet: (bytes) => parquetReadObjects({ file: Uint8Array.from(bytes).buffer }),
    arrow: (bytes) => tableFromIPC(Uint8Array.from(bytes), { useBigInt: true }).toArray(),
  };
  shell.ok("unq-index base.codes --lists 100 -o base.index; unq-add rows part-*.parquet");
  for (const [format, readTable] of Object.entries(readers)) {
    const tableOf = async (line) => {
      shell.ok(`${line} -o found.${format}`);
      return (await readTable(shell.read(`found.${format}`))).map(({ query, rank, id, distance }) => [
        query,
        rank,
        id,
        distance,
      ]);
    };
    const ragged = "unq-lut-scan query.fvecs base.index --probes 1 --candidates 50 | unq-rerank --vectors base.fvecs";
    const lines = text(`${ragged} --to tsv`)
      .trim()
      .split("\n")
      .map((line) => line.split("\t").map(Number));
    assert.ok(lines.length < 50 * queries.rows);
    assert.deepEqual(
      await tableOf(ragged),
      lines.map(([query, rank, id, distance]) => [BigInt(query), rank, BigInt(id), distance]),
    );
    const [, , id, distance] = LABELLED.split(/\s/);
    for (const search of ["knn-gt query.jsonl base.fvecs --labels part-*.labels", "unq-search rows query.jsonl"])
      assert.deepEqual((await tableOf(search))[0], ["q\t0", 0, id, Number(distance)]);
    assert.equal((await tableOf("knn-gt base.fvecs base.fvecs -k 300")).at(-1)[0], 599n);
    assert.deepEqual(await tableOf("knn-gt /dev/null base.fvecs"), []);
  }
});
