import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { trainCorrector } from "../../bench/reproduce/corrector.js";
import { kernels } from "../support/kernels.js";
import { clustered } from "../support/paper.js";
import { fromVecs, randomMatrix, toRows, toVecs, workspace } from "../support/shell.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const make = (words) => `MAKEFLAGS= make -s -C '${ROOT}' -o build DATA="$PWD/data" ${words}`;
const SIZES = "learn_ROWS=400 base_ROWS=300 query_ROWS=20";

function bin(Type, rows, dim, seed) {
  const data = Type.from(randomMatrix(rows, dim, seed).data, (value) => Math.abs(value) * 40);
  return {
    rows: toRows({ data, rows, dim }),
    file: Buffer.concat([Int32Array.of(rows, dim), data].map(({ buffer }) => Buffer.from(buffer))),
  };
}

/** A folder laid out as the public one is. */
function mirror(Type, dim, learnName, ending) {
  const [learn, base, query] = [500, 350, 20].map((rows, seed) => bin(Type, rows, dim, seed));
  const names = [learnName, "base.1B", "query.public.10K"].map((name) => `${name}.${ending}`);
  return { base, shell: workspace(Object.fromEntries([learn, base, query].map(({ file }, i) => [names[i], file]))) };
}
const FROM_MIRROR = `MIRROR="file://$PWD" ${SIZES}`;

test("the paper's sets are the first rows of the public files", () => {
  for (const [set, Type, dim, learnName, ending, vecs] of [
    ["bigann10m", Uint8Array, 128, "learn.100M", "u8bin", "bvecs"],
    ["deep1b", Float32Array, 96, "learn.350M", "fbin", "fvecs"],
  ]) {
    const { base, shell } = mirror(Type, dim, learnName, ending);
    shell.ok(make(`-j2 dataset DATASET=${set} ${FROM_MIRROR}`));
    assert.deepEqual(fromVecs(shell.read(`data/${set}/base.${vecs}`), Type), base.rows.slice(0, 300));
    assert.equal(`${shell.ok(`ls data/${set}`)}`, `base.${vecs}\nlearn.${vecs}\nquery.${vecs}\ntruth.ivecs\n`);
  }
});

test("a download resumes, and a source that is too short leaves no target", () => {
  const { base, shell } = mirror(Uint8Array, 128, "learn.100M", "u8bin");
  const fetch = `'${ROOT}/bench/reproduce/fetch' "file://$PWD/base.1B.u8bin" 350 got`;
  shell.write("base.1B.u8bin", base.file.subarray(0, 1000));
  assert.notEqual(shell.run(fetch).status, 0);
  assert.equal(shell.read("got.part").length, 1000);
  shell.write("base.1B.u8bin", base.file);
  shell.ok(fetch);
  assert.deepEqual(shell.read("got"), base.file);

  shell.write("own.bvecs", toVecs(base.rows, Uint8Array));
  const own = (rows) => make(`dataset DATASET=bigann1m ${FROM_MIRROR} base_SOURCE="$PWD/own.bvecs" base_ROWS=${rows}`);
  assert.match(shell.run(own(351)).stderr, /does not hold 351 bigann vectors/);
  assert.notEqual(shell.run("test -e data/bigann1m/base.bvecs").status, 0);
  shell.ok(`${own(350)} && cmp own.bvecs data/bigann1m/base.bvecs`);
});

test("make goes from raw files to tables and plots, and then has nothing left to train", () => {
  const { shell } = mirror(Uint8Array, 128, "learn.100M", "u8bin");
  const tiny = "'--hidden 8 --codeword-dim 4 --batch 64'";
  const budgets = `PAPER_EPOCHS=1 ABLATION_EPOCHS=1 PAPER_FLAGS=${tiny} ABLATION_FLAGS=${tiny} VALIDATION_ROWS=20`;
  const options = `DATASET=bigann1m BYTES=2 ${FROM_MIRROR} ${budgets} ALPHAS='0.1 0.01' ROWS='pq paper paper-index' BUDGETS=0.0002 SETTINGS='ours longer'`;
  // No rounds of LSQ, since Faiss needs Python.
  const goals = `reproduce budgets ablation settings lsq-rounds SLICE_ROUNDS= SLICE_ROWS=200 ${options}`;
  const printed = `${shell.ok(make(`-j2 ${goals}`))}`;
  const out = (name) => `${shell.read(`data/bigann1m/reproduce/2/${name}`)}`;
  const measured = (text) => text.split("\n\n")[0].match(/^\| [A-Z].*? \| [\d.]+ \/ [\d.]+ \/ [\d.]+ \|/gm).length;
  assert.deepEqual([measured(out("recall.md")), measured(out("ablation.md"))], [3, 8]);
  assert.ok(printed.includes(out("recall.md")));
  assert.match(out("ablation-training.svg"), /No regulariser/);
  const samples = (row) => JSON.parse(out(`${row}.log`).trim().split("\n").at(-2)).samples;
  assert.ok(samples("setting-longer") > samples("setting-ours"));
  assert.ok(samples("paper") > samples("budget-0.0002"));
  assert.equal(out("budgets.md").match(/^\| [\d.]+ \| [\d./ ]+ \|/gm).length, 2);
  assert.match(out("settings.md"), /^\| the same, for half as long again \| [\d./ ]+ \| \d+\.\d{3} \|/m);
  assert.match(out("rounds.md"), /^\| the same, refined \| [\d./ ]+ \| \d+ \|/m);
  assert.equal(fromVecs(shell.read("data/bigann1m/reproduce/slice.fvecs")).length, 200);
  assert.doesNotMatch(`${shell.ok(make(`-n ${goals}`))}`, /unq-fit|unq-encode/);

  const borrowing = `reproduce ${options} DATASET=bigann10m MODELS="$PWD/data/bigann1m/reproduce/2"`;
  assert.equal(measured(`${shell.ok(make(borrowing))}`), 3);
  assert.doesNotMatch(`${shell.ok("ls data/bigann10m/reproduce/2")}`, /\.unq/);
});

test("a second size of code makes its own folder, though the files that it shares are there already", () => {
  const shared = "learn-10.triplets validation.fvecs validation.ivecs catalyst-40-0.02.net lsq-learn.fvecs";
  const shell = workspace({});
  shell.ok(`mkdir -p data/glove/reproduce && cd data/glove/reproduce && touch ../learn.fvecs ${shared}`);
  const plan = (file) => {
    const indexAsMade = '-o "$PWD/data/glove/faiss/LSQ16x8-64.faiss"';
    return `${shell.ok(make(`-n ${indexAsMade} DATASET=glove BYTES=16 "$PWD/data/glove/reproduce/16/${file}"`))}`;
  };
  assert.match(plan("catalyst-opq-40-0.02.json"), /^mkdir -p .*\/16\nfvecs-cat /);
  assert.match(plan("lsq-approximated.fvecs"), /^mkdir -p .*\/16\n.*faiss_decode/);
});

test("the decoder of LSQ + rerank removes a systematic error", () => {
  const vectors = clustered(2200, 6);
  const approximations = { ...vectors, data: vectors.data.map((value) => 0.7 * value + 0.1) };
  const { before, after } = trainCorrector(kernels, vectors, approximations, { epochs: 30, hidden: 32 });
  assert.ok(after < before / 4, `${before} to ${after}`);
});

test("LSQ + rerank orders each query's own candidates by distance", () => {
  const [base, queries] = [toRows(randomMatrix(50, 4, 1)), toRows(randomMatrix(3, 4, 2))];
  const candidates = queries.map((_, q) => [49 - q, 7, q, 20, 31]);
  const shell = workspace({ "b.fvecs": toVecs(base), "q.fvecs": toVecs(queries), c: toVecs(candidates, Int32Array) });
  const found = shell.ok(`node '${ROOT}/bench/reproduce/lsq-rerank.js' b.fvecs b.fvecs q.fvecs c 1 < b.fvecs`);
  const distance = (q, id) => Math.hypot(...base[id].map((value, j) => value - queries[q][j]));
  const sorted = candidates.map((ids, q) => ids.toSorted((a, b) => distance(q, a) - distance(q, b)));
  assert.deepEqual(fromVecs(found, Int32Array), sorted);
});
