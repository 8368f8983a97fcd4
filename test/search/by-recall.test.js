// An index gives the recall that is asked of it, through the commands and the library alike.
import assert from "node:assert/strict";
import { test } from "node:test";
import { collect, createIndex, openIndex, readCodes, readModel, readVectors } from "unq";
import { openIndex as openStored, writeIndex } from "../../dist/lib/core/formats/index-file.js";
import { inMemory } from "../../dist/lib/core/formats/source.js";
import { topical } from "../support/collections.js";
import { kernels } from "../support/kernels.js";
import { toVecs, workspace } from "../support/shell.js";

const DIM = 24;
const ordinary = topical(300, DIM, { seed: 2 });
const shell = workspace({
  "base.fvecs": toVecs(topical(20_000, DIM)),
  "ordinary.fvecs": toVecs(ordinary),
  "unlike.fvecs": toVecs(ordinary.map((query) => query.toReversed())),
});
const MODELS = {
  l2: "--recipe nibbles --bytes 10",
  ip: "--recipe nibbles --bytes 10",
  cosine: "--recipe pq --bytes 8",
};

function recallOf(metric, queries, flags = "", k = 10) {
  const scan = `unq-lut-scan ${queries}.fvecs ${metric}.index ${flags} | unq-rerank -k ${k} --vectors base.fvecs`;
  const truth = `<(knn-gt ${queries}.fvecs base.fvecs --metric ${metric} -k ${k})`;
  return JSON.parse(shell.ok(`${scan} | recall-eval ${truth} --at ${k} --k-recall --json`)).kRecall[k];
}

for (const [metric, recipe] of Object.entries(MODELS)) {
  test(`by default it finds 95 in 100, and nearly that for unlike queries (${metric})`, () => {
    shell.ok(`unq-fit base.fvecs --limit 8000 --epochs 2 ${recipe} --metric ${metric} -o ${metric}.unq
      unq-encode ${metric}.unq base.fvecs -o ${metric}.codes; unq-index ${metric}.codes -o ${metric}.index`);
    const { lists, probes, goal, measuredOn } = JSON.parse(shell.ok(`unq-info ${metric}.index --json`));
    assert.ok(probes < lists / 4 && goal === 0.95 && /reconstructions/.test(measuredOn));
    const recalls = ["ordinary", "unlike"].map((queries) => recallOf(metric, queries));
    assert.ok(recalls[0] >= 0.95 && recalls[1] >= 0.93, `${recalls}`);
  });
}

test("at another recall, and another k", () => {
  const recalls = [
    recallOf("l2", "ordinary", "--recall 0.6"),
    recallOf("l2", "ordinary", "--recall 0.99"),
    recallOf("l2", "ordinary", "-k 100", 100),
  ];
  assert.ok(recalls[0] >= 0.6 && recalls[0] < 0.95 && recalls[1] >= 0.985 && recalls[2] >= 0.95, `${recalls}`);
  shell.fails("unq-lut-scan ordinary.fvecs l2.index --recall 0.9 --probes 3", 2, /leave --probes out/);
});

test("the threads make no difference, and nor does whether the calibration was stored", () => {
  const stored = openStored(kernels, inMemory(shell.read("l2.index")));
  shell.write("bare.index", Buffer.concat([...writeIndex(kernels, { ...stored, calibration: undefined })]));
  const scan = (file, threads) => shell.ok(`unq-lut-scan unlike.fvecs ${file} --recall 0.8 --threads ${threads}`);
  assert.ok(scan("l2.index", 1).equals(scan("bare.index", 3)));
});

test("the index object finds what the commands find, whether it was opened or made", async () => {
  const queries = await collect(readVectors(shell.path("ordinary.fvecs")));
  const model = await readModel(shell.path("l2.unq"));
  const indexes = [
    await openIndex(shell.path("l2.index")),
    await createIndex(model, readCodes(shell.path("l2.codes"), model)),
  ];
  const expected = shell.ok(
    "unq-lut-scan ordinary.fvecs l2.index --recall 0.8 --candidates 40 | unq-rerank -k 10 --vectors base.fvecs --to npy",
  );
  for (const index of indexes) {
    const { ids } = await index.search(queries, {
      k: 10,
      recall: 0.8,
      candidates: 40,
      vectors: shell.path("base.fvecs"),
    });
    assert.ok(Buffer.from(ids.buffer).equals(expected.subarray(-ids.byteLength)));
    await assert.rejects(index.search(queries, { recall: 0.9, probes: 2 }), /leave probes out/);
    await index.close();
  }
});
