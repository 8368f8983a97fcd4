import assert from "node:assert/strict";
import { test } from "node:test";
import { sliceRows } from "../../dist/lib/core/matrix.js";
import { paperEncoder, paperShapes, paperTabulator } from "../../dist/lib/core/model/paper.js";
import { minePools } from "../../dist/lib/core/search/triplets.js";
import { createBatcher } from "../../dist/lib/core/train/paper/batches.js";
import { nativeLearner } from "../../dist/lib/core/train/paper/objective.js";
import { withDefaults } from "../../dist/lib/core/train/paper/options.js";
import { logTemperatureFor } from "../../dist/lib/core/train/paper/start.js";
import { trainPaper } from "../../dist/lib/core/train/paper/train.js";
import { assertClose, kernels } from "../support/kernels.js";
import { clustered, errorsOf, finish, mean, SMALL, smallSession } from "../support/paper.js";

const session = smallSession();
const reports = [];
let halfway;
const model = await finish(trainPaper(session, SMALL), async (report) => {
  reports.push(report);
  if (report.samples === 64 * 55) halfway = structuredClone(await report.snapshot());
});
const measured = (list) => list.flatMap(({ heldOutError }) => heldOutError ?? []);
const errorOf = (trained) => mean(errorsOf(trained, session.heldOut, paperEncoder(kernels, trained, 0)));

/** The native learner, with `change` applied to each step's rate. */
const tampered =
  (change) =>
  (...given) => {
    const learner = nativeLearner(...given);
    return { ...learner, step: (step, rate) => learner.step(step, change(rate)) };
  };

test("it learns more than the clusters, and its tensors have the stated shapes", () => {
  assert.ok(errorOf(model) < 0.1, `error ${errorOf(model)}`);
  assert.deepEqual([reports.at(-1).done, reports.at(-1).samples], [1, 12 * 640]);
  const shapes = Object.entries(model.tensors).map(([name, { shape }]) => [name, shape]);
  assert.deepEqual(Object.fromEntries(shapes), paperShapes(model));
});

test("the seed, ready pools and a resumed run all give the same model; another seed does not", async () => {
  const [pools] = minePools(kernels, session.train, "l2", withDefaults(SMALL, 640));
  assert.deepEqual(await finish(trainPaper(session, { ...SMALL, pools })), model);
  assert.deepEqual(await finish(trainPaper({ ...session, resume: halfway }, SMALL)), model);
  assert.notDeepEqual(await finish(trainPaper({ ...session, seed: 2 }, SMALL)), model);
});

test("each setting changes the run, still learns, and resumes to the same model", async () => {
  const settings = [
    { rateDecay: 0.2 },
    { dropAfter: 45, clip: 0.5 },
    { batchNorm: "apart" },
    { mineEvery: 2 },
    { select: "recall" },
    { optimiser: "soap", precision: "int8" },
    { mixup: 0.3 },
  ];
  for (const setting of settings) {
    const options = { ...SMALL, ...setting };
    let resume;
    const own = await finish(trainPaper(session, options), async (report) => {
      if (report.samples === 64 * 55) resume = structuredClone(await report.snapshot());
    });
    assert.ok(errorOf(own) < 0.25, `${JSON.stringify(setting)}: ${errorOf(own)}`);
    assert.notDeepEqual(resume, halfway);
    assert.deepEqual(await finish(trainPaper({ ...session, resume }, options)), own);
  }
});

test("it stops when its time is spent, and takes a step even if there is none", async () => {
  for (const pace of [0.05, 2]) {
    let [spent, samples] = [pace, 0];
    await finish(trainPaper({ ...session, epochs: undefined, spent: () => spent }, SMALL), (report) => {
      [spent, samples] = [spent + pace, report.samples];
    });
    assert.ok(samples >= 64 && samples <= 64 * Math.ceil(1 / pace), `${samples} samples`);
  }
});

test("it keeps the best model, not the last", async () => {
  let steps = 0;
  const learner = tampered((rate) => (++steps > 110 ? -0.05 : rate));
  const seen = [];
  const kept = await finish(trainPaper(session, { ...SMALL, learner }), (report) => seen.push(report));
  assert.ok(measured(seen).at(-1) > 2 * errorOf(kept));
  assertClose([errorOf(kept)], [Math.min(...measured(seen))], 1e-6);
});

test("a diverged run recovers, and one that keeps diverging says so", async () => {
  let steps = 0;
  const learner = tampered((rate) => (++steps === 70 ? 1e38 : rate));
  assert.ok(errorOf(await finish(trainPaper(session, { ...SMALL, learner }))) < 0.15);
  assert.ok(steps > 120);
  await assert.rejects(finish(trainPaper(session, { ...SMALL, rate: 1e38 })), /diverged.*lower the option rate/);
});

test("triplets are redrawn each epoch from the anchor's pools, and never from a missing entry", () => {
  const rows = 8;
  const train = { data: Float32Array.from({ length: rows }, (_, i) => i), rows, dim: 1 };
  const pool = (offsets) => ({
    data: Int32Array.from([...train.data].flatMap((i) => offsets.map((by) => (by && i ? (i + by) % rows : -1)))),
    rows,
    dim: offsets.length,
  });
  const pools = { positives: pool([1, 0, 2]), negatives: pool([0, 4, 5]) };
  const batcher = createBatcher({ ...session, train }, withDefaults({}, rows), pools);
  const seen = new Set();
  for (let epoch = 0; epoch < 10; epoch++) {
    const { vectors } = batcher.take(epoch);
    assert.deepEqual(vectors.slice(0, rows).sort(), train.data);
    const offset = (at, part) => (vectors[part * rows + at] - vectors[at] + rows) % rows;
    for (let at = 0; at < rows; at++) seen.add(`${vectors[at] > 0} ${offset(at, 1)} ${offset(at, 2)}`);
  }
  assert.deepEqual([...seen].sort(), ["false 0 0", "true 1 4", "true 1 5", "true 2 4", "true 2 5"]);
});

test("mixup, the Gumbel noise and the triplets draw independently of each other", () => {
  // No two of a row's eight others are equally far from it.
  const values = Float32Array.from({ length: 9 }, (_, i) => 2 ** i);
  const othersOf = (value) =>
    [...values].sort((a, b) => Math.abs(a - value) - Math.abs(b - value)).filter((other) => other !== value);
  const pool = { data: new Int32Array(72).map((_, i) => i % 8), rows: 9, dim: 8 };
  for (const noise of [1, 0]) {
    let drawn;
    const watched = {
      ...kernels,
      gumbelNoise: ({ seed }) => Object.assign(drawn, { noise: seed >>> 28 }),
      // Mixup scales the anchors, and then adds their neighbours.
      scale: ({ x }) => Object.assign(drawn, { anchor: x[0] }),
      axpy: ({ x }) => Object.assign(drawn, { mixup: drawn.mixup ?? othersOf(drawn.anchor).indexOf(x[0]) }),
    };
    const own = { ...session, kernels: watched, train: { data: values, rows: 9, dim: 1 } };
    const batcher = createBatcher(own, withDefaults({ mixup: 0.5, noise }, 9), { positives: pool, negatives: pool });
    const steps = Array.from({ length: 800 }, (_, step) => {
      drawn = {};
      const { vectors } = batcher.take(2 + step);
      return { ...drawn, positive: vectors[9] };
    });
    const pairs = (a, b) => new Set(steps.map((step) => `${step[a]} ${step[b]}`)).size;
    assert.equal(pairs("mixup", "positive"), 64);
    if (noise) assert.deepEqual([pairs("mixup", "noise"), pairs("noise", "positive")], [64, 64]);
  }
});

test("the starting temperature gives the entropy asked for", () => {
  const scores = Float32Array.from({ length: 256 }, (_, k) => 40 * Math.sin(k));
  const weights = [...scores].map((score) => Math.exp((score - 40) / Math.exp(logTemperatureFor(scores, 3))));
  const total = mean(weights) * 256;
  assertClose([-256 * mean(weights.map((w) => (w && (w / total) * Math.log(w / total)) || 0))], [3], 0.02);
});

test("a vector's code has the least d2 in its own table", () => {
  const codes = paperEncoder(kernels, model, 0)(session.heldOut);
  const tables = paperTabulator(kernels, model)(session.heldOut);
  codes.data.forEach((k, choice) => {
    const table = tables.data.subarray(choice * 256, (choice + 1) * 256);
    assert.equal(table[k], Math.min(...table));
  });
});

test("refinement lowers the error, raises nobody's, and does not depend on the batch", () => {
  const vectors = clustered(700, 6);
  const encode = paperEncoder(kernels, model, 4);
  const [single, refined] = [paperEncoder(kernels, model, 0), encode].map((each) => errorsOf(model, vectors, each));
  assert.ok(refined.every((error, row) => error <= single[row] + 1e-6));
  assert.ok(mean(refined) < 0.9 * mean(single));
  assert.deepEqual(encode(sliceRows(vectors, 505, 520)), sliceRows(encode(vectors), 505, 520));
});

test("it trains on one dimension, and on more bytes than dimensions", async () => {
  for (const bytes of [1, 5]) {
    const narrow = smallSession({ epochs: 8 }, 1, bytes);
    const trained = await finish(trainPaper(narrow, SMALL));
    assert.ok(mean(errorsOf(trained, narrow.heldOut, paperEncoder(kernels, trained, 1))) < 0.1);
  }
});
