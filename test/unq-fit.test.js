import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { test } from "node:test";
import { setTimeout as wait } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { decodeCheckpoint } from "../dist/lib/core/formats/checkpoint.js";
import { decodeModel } from "../dist/lib/core/formats/model-file.js";
import { randomMatrix, toRows, toVecs, workspace } from "./support/shell.js";

const SIFT = fileURLToPath(new URL("../fixtures/sift", import.meta.url));
const shell = workspace({ "small.fvecs": toVecs(randomMatrix(600, 10)) });
shell.ok(`fvecs-cat ${SIFT}/learn.bvecs.gz --limit 8000 -o learn.bvecs`);
const logOf = (name) => `${shell.read(name)}`.trim().split("\n").map(JSON.parse);

function recall(model, base, queries, metric = "l2") {
  const search = `unq-encode ${model} ${base} | unq-lut-scan ${queries} --candidates 50 | unq-rerank -k 10`;
  const truth = `<(knn-gt ${queries} ${base} --metric ${metric})`;
  return JSON.parse(shell.ok(`${search} | recall-eval ${truth} --at 1,10 --json`)).recall;
}

test("the default recipe beats OPQ on real vectors, and says by how much", () => {
  const { stderr, status } = shell.run("unq-fit learn.bvecs --bytes 2 --epochs 25 --log fit.log -o fast.unq");
  assert.equal(status, 0, stderr);
  assert.match(stderr, /error +R@1 +R@10 +R@100 +in top 44\n.*fast .*\n.*opq /);
  const log = logOf("fit.log");
  const [fast, opq] = log.at(-1).scores;
  assert.ok(fast.error < 0.95 * opq.error, stderr);
  assert.ok(log.some(({ phase, loss, heldOutError }) => phase === "chain" && loss > 0 && heldOutError > 0));
  assert.equal(decodeModel(shell.read("fast.unq")).settings.recipe, "fast");
});

test("the same seed gives the same bytes, whatever the threads and however the vectors arrive", () => {
  const flags = "--limit 2500 --bytes 4 --epochs 1";
  const model = shell.ok(`unq-fit learn.bvecs ${flags} --threads 1`);
  assert.ok(model.equals(shell.ok(`fvecs-cat learn.bvecs | unq-fit ${flags} --threads 3`)));
  assert.ok(!model.equals(shell.ok(`unq-fit learn.bvecs ${flags} --seed 1`)));
});

test("after kill -9, the same command goes on to the same model", async () => {
  const line = "unq-fit learn.bvecs --bytes 2 --epochs 40 --checkpoint run.checkpoint -o resumed.unq";
  const child = shell.start(`exec ${line}`);
  const steps = () => decodeCheckpoint(shell.read("run.checkpoint")).counters["fast.state.chain.state.step"];
  while (child.exitCode === null && !(existsSync(shell.path("run.checkpoint")) && steps())) await wait(20);
  assert.ok(child.kill("SIGKILL"), "the run ended before it could be killed");
  await once(child, "exit");
  assert.match(shell.run(line).stderr, /going on from run.checkpoint/);
  assert.ok(shell.read("resumed.unq").equals(shell.ok("unq-fit learn.bvecs --bytes 2 --epochs 40")));
  shell.fails(`${line} --seed 5`, 1, /other vectors or flags/);
  shell.fails("unq-fit learn.bvecs --checkpoint resumed.unq -o other.unq", 1, /not a checkpoint/);
});

test("--time stops a run that has far more epochs to go", () => {
  shell.ok("unq-fit learn.bvecs --bytes 2 --epochs 1e6 --time 2s -o timed.unq");
  assert.equal(decodeModel(shell.read("timed.unq")).settings.bytes, 2);
});

for (const metric of ["l2", "cosine", "ip"]) {
  test(`--metric ${metric} is honoured down the pipeline`, () => {
    // Lengths vary and the cloud is off centre, so the three metrics disagree.
    const rows = toRows(randomMatrix(3200, 6, 3)).map((row, i) => row.map((value) => (value + 0.5) * (1 + (i % 5))));
    shell.write("varied.fvecs", toVecs(rows.slice(200)));
    shell.write(
      "probes.fvecs",
      toVecs(rows.slice(0, 200).map((row) => row.map((value) => value * (metric === "l2" ? 1 : 50)))),
    );
    shell.ok(`unq-fit varied.fvecs --bytes 3 --epochs 3 --metric ${metric} -o ${metric}.unq`);
    assert.ok(recall(`${metric}.unq`, "varied.fvecs", "probes.fvecs", metric)[10] > 0.95);
  });
}

const AWKWARD = {
  "one dimension": [1, 3, (value) => value],
  "a dimension that the bytes do not divide": [11, 7, (value) => value],
  "more bytes than dimensions": [3, 64, (value) => value],
  "a long code far from the origin": [40, 37, (value) => value + 1e4],
  "data far from the origin": [4, 4, (value) => value + 1e4],
  "huge values": [4, 4, (value) => value * 1e30],
  "tiny values": [4, 4, (value) => value * 1e-30],
  "constant columns": [8, 4, (value, j) => (j % 2 ? value : 7)],
};
for (const [title, [dim, bytes, change]] of Object.entries(AWKWARD)) {
  test(`${title} just works`, () => {
    const rows = toRows(randomMatrix(700, dim, 4)).map((row) => row.map(change));
    shell.write("odd.fvecs", toVecs(rows.slice(100)));
    shell.write("probes.fvecs", toVecs(rows.slice(0, 100)));
    for (const recipe of ["fast", "pq"]) {
      shell.ok(`unq-fit odd.fvecs --bytes ${bytes} --epochs 3 --recipe ${recipe} -o odd.unq`);
      assert.ok(recall("odd.unq", "odd.fvecs", "probes.fvecs")[10] > 0.9, recipe);
    }
  });
}

test("a wild value is named, and costs no recall", () => {
  const rows = toRows(randomMatrix(1400, 16, 5));
  shell.write("clean.fvecs", toVecs(rows.slice(200)));
  shell.write("probes.fvecs", toVecs(rows.slice(0, 200)));
  rows[277][4] = -999999;
  const { stderr } = shell.run("unq-fit --skip 50 --epochs 1 -o wild.unq", toVecs(rows.slice(200)));
  assert.match(stderr, /left out row 77, as far outside/);
  assert.doesNotMatch(shell.run("unq-fit clean.fvecs --skip 50 --epochs 1 -o clean.unq").stderr, /left out/);
  const [wild, clean] = ["wild", "clean"].map((name) => recall(`${name}.unq`, "clean.fvecs", "probes.fvecs")[1]);
  assert.ok(wild > clean - 0.1 && wild > 0.4, `${wild} against ${clean}`);
});

test("identical vectors give a model that decodes to them", () => {
  const same = toVecs(Array(400).fill([1, 2, 3, 4]));
  for (const bytes of [2, 40]) {
    shell.ok(`unq-fit --bytes ${bytes} --epochs 2 -o same.unq`, same);
    assert.ok(shell.ok("unq-encode same.unq | unq-decode", same).equals(same));
  }
});

test("mine-triplets' output trains the paper's recipe, through a pipe", () => {
  const fit = "unq-fit --recipe paper --hidden 16 --codeword-dim 8 --bytes 2 --epochs 1";
  assert.equal(decodeModel(shell.ok(`mine-triplets small.fvecs | ${fit}`)).settings.architecture, "paper");
  shell.fails(`mine-triplets small.fvecs --metric ip > ip.triplets; ${fit} ip.triplets`, 1, /add --metric ip/);
});

test("the default recipe learns through TensorFlow.js too", () => {
  shell.ok(
    "UNQ_TF_BACKEND=wasm unq-fit learn.bvecs --limit 2400 --bytes 2 --epochs 15 --device gpu --log tf.log -o tf.unq",
  );
  const [fast, opq] = logOf("tf.log").at(-1).scores;
  assert.ok(fast.error < opq.error);
  assert.ok(recall("tf.unq", "learn.bvecs", `${SIFT}/query.bvecs.gz`)[10] > 0.25);
});

test("bad input is refused in one line, and the old model stays", () => {
  shell.write("old.unq", "old");
  shell.fails("unq-fit small.fvecs --limit 299 -o old.unq", 1, /299 vectors are too few.*at least 300/);
  shell.fails("unq-fit -o old.unq", 1, /0 vectors are too few/);
  shell.fails("unq-fit -o old.unq", 1, /4097 dimensions are over the limit/, toVecs(randomMatrix(1, 4097)));
  shell.fails("unq-fit small.fvecs --alpha 0.1 -o old.unq", 2, /need --recipe paper/);
  shell.fails("unq-fit small.fvecs --bytes 1025 -o old.unq", 2, /from 1 to 1024/);
  assert.equal(`${shell.read("old.unq")}`, "old");
});
