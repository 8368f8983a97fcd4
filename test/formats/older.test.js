// What the golden checkpoints do not reach: they were all written near the end of a run of one chain.
import assert from "node:assert/strict";
import { test } from "node:test";
import { decodeCheckpoint, encodeCheckpoint } from "../../dist/lib/core/formats/checkpoint.js";
import { decodeSafetensors, encodeSafetensors } from "../../dist/lib/core/formats/safetensors.js";
import { tensor } from "../../dist/lib/core/model/model.js";
import { planFor } from "../../dist/lib/core/train/plan.js";
import { embeddings, fitted } from "../support/fitting.js";

const STATE = "fast.state.chain.state.";

/** A snapshot of a chain, as version 1 would have stored it. */
function asVersion1({ counters: { [`${STATE}recoveries`]: _, ...counters }, tensors }) {
  const learned = ["best.", "now.", "now.optimiser.mean."].map((part) => [`${STATE}${part}encoder.norms`, tensor([1])]);
  const checkpoint = {
    run: "a run",
    seconds: 3,
    counters: { ...counters, [`${STATE}setbacks`]: 1 },
    tensors: { ...tensors, ...Object.fromEntries(learned) },
  };
  const file = decodeSafetensors(encodeCheckpoint(checkpoint));
  const { plan: __, ...metadata } = file.metadata;
  return encodeSafetensors({ ...file, metadata: { ...metadata, version: "1" } });
}

async function interrupted(learn, options) {
  let file;
  await fitted(learn, options, async ({ phase, snapshot }) => {
    if (phase === "chain") file ??= asVersion1(await snapshot());
  });
  return decodeCheckpoint(file);
}

for (const depth of [2, 4]) {
  test(`a checkpoint of version 1 goes on with its own chains of ${depth} bytes`, async () => {
    const learn = embeddings(1200, 13);
    const options = { bytes: 4, epochs: 3 };
    const resume = await interrupted(learn, { ...options, fast: { plan: { depth, hidden: 32, preconditioned: 0 } } });
    assert.deepEqual([resume.plan.depth, resume.plan.hidden, resume.seconds], [depth, 32, 3]);
    assert.equal(resume.counters[`${STATE}recoveries`], 1);
    assert.doesNotMatch(`${Object.keys(resume.tensors)}`, /encoder\.norms/);
    const steps = [];
    await fitted(learn, { ...options, resume }, async ({ phase, snapshot }) => {
      if (phase === "chain") steps.push((await snapshot()).counters[`${STATE}step`]);
    });
    assert.deepEqual(steps, [2, 3]);
  });
}

test("one whose shapes leave its depth open keeps its OPQ, and says so", async () => {
  const resume = await interrupted(embeddings(1200, 2), { bytes: 4, epochs: 1 });
  assert.deepEqual(Object.keys(resume.tensors), ["opq.result.codebooks", "opq.result.rotation"]);
  assert.match(resume.notice, /keeps its OPQ/);
});

test("a checkpoint of today is read as it was written", () => {
  const plan = planFor({ rows: 500_000, dim: 128, bytes: 8 });
  const counters = { [`${STATE}recoveries`]: 2 };
  const checkpoint = { run: "a run", seconds: 3, sampleFloats: 9, counters, tensors: { a: tensor([2]) }, plan };
  assert.deepEqual(decodeCheckpoint(encodeCheckpoint(checkpoint)), checkpoint);
});
