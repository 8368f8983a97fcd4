import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { BF16, INT8 } from "../../dist/lib/core/kernels/index.js";
import { networkAfter } from "../../dist/lib/core/kernels/network-after.js";
import { createChainRunner } from "../../dist/lib/core/model/chain.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { randomChain } from "../support/chain.js";
import { agreesWithTwin, assertClose, onEveryIsa, plain } from "../support/kernels.js";
import { randomMatrix } from "../support/shell.js";

const lastRow = ({ data, dim }) => ({ data: data.slice(-dim), rows: 1, dim });

const chains = (rows) =>
  fc
    .record({
      groups: fc.integer({ min: 1, max: 3 }),
      depth: fc.constantFrom(1, 2, 3, 8, 16, 32),
      width: fc.integer({ min: 1, max: 35 }),
      hidden: fc.constantFrom(0, 32, 64),
      pairs: fc.nat(),
      rows: fc.integer({ min: 1, max: rows }),
      beam: fc.constantFrom(1, 2, 5, 12, 33),
      normPenalty: fc.constantFrom(0, 0.1),
      seed: fc.nat(),
    })
    // The twin is slow, so a deep chain has one group and a narrow beam.
    .map((drawn) => (drawn.depth > 3 ? { ...drawn, groups: 1, beam: Math.min(drawn.beam, 5) } : drawn))
    .map(({ depth, pairs, ...rest }) => {
      const { groups, width, hidden } = rest;
      const networks = groups * (depth - (pairs % ((depth >> 1) + 1)));
      const shape = { bytes: groups * depth, groups, width, hidden, networks };
      const tensors = randomChain(shape, rest.seed);
      const runner = (kernels, flags = 0) => createChainRunner(kernels, shape, flags).load(tensors);
      return { ...rest, shape, runner, vectors: randomMatrix(rest.rows, rest.groups * rest.width, rest.seed) };
    });

test("each network follows one step, in order, and no two steps in a row go without", () =>
  fc.assert(
    fc.property(chains(1), ({ shape }) => {
      const places = Array.from({ length: shape.bytes }, (_, step) => networkAfter(shape, step));
      assert.deepEqual(
        places.filter((place) => place >= 0),
        [...Array(shape.networks).keys()],
      );
      const endsGroup = (step) => (step + 1) % (shape.bytes / shape.groups) === 0;
      assert.ok(places.every((place, step) => place >= 0 || (!endsGroup(step) && places[step + 1] >= 0)));
    }),
    { seed: 1 },
  ));

onEveryIsa(
  "chainDecode matches its twin",
  chains(50),
  (kernels, { shape, runner, rows, seed }) => {
    const random = createRandom(seed);
    // With two codewords, successive rows often begin alike.
    const codes = {
      data: new Uint8Array(rows * shape.bytes).map(() => random.below(seed % 2 ? 256 : 2)),
      rows,
      dim: shape.bytes,
    };
    const [guessed, guesses] = [0, 1].map(() => new Float32Array(rows * shape.groups));
    const expected = runner(plain).decode(codes, undefined, guesses).data;
    assertClose(runner(kernels).decode(codes, undefined, guessed).data, expected, 1e-4);
    assertClose(guessed, guesses, 1e-4);
    for (const [flags, share] of [
      [BF16, 0.01],
      [INT8, 0.05],
    ]) {
      const actual = runner(kernels, flags).decode(codes).data;
      const miss = Math.hypot(...actual.map((value, at) => value - expected[at]));
      assert.ok(miss <= share * Math.hypot(...expected), `flags ${flags}: off by ${miss}`);
    }
  },
  15,
);

onEveryIsa(
  "chainEncode matches its twin",
  chains(3).filter(({ width }) => width > 3), // in fewer dimensions, rounding decides between near ties
  (kernels, { runner, vectors, beam, normPenalty }) =>
    assert.deepEqual(
      runner(kernels).encode(vectors, beam, normPenalty),
      runner(plain).encode(vectors, beam, normPenalty),
    ),
  12,
);

onEveryIsa(
  "rounded products still find the codes behind small gates",
  fc.nat(),
  (kernels, seed) => {
    const [shape, rows, gate] = [{ bytes: 2, groups: 1, width: 64, hidden: 32 }, 40, 0.03];
    const tensors = randomChain(shape, seed);
    tensors.down.data.fill(0);
    tensors.downBias.data.fill(0).fill(gate - 1, shape.width, 2 * shape.width);
    const random = createRandom(seed);
    const codes = { data: new Uint8Array(rows * 2).map(() => random.below(256)), rows, dim: 2 };
    for (const flags of [BF16, INT8]) {
      const { encode, decode } = createChainRunner(kernels, shape, flags).load(tensors);
      assert.deepEqual(encode(decode(codes), 1), codes);
    }
  },
  3,
);

onEveryIsa(
  "a row's code and its reconstruction do not depend on its batch",
  chains(150),
  (kernels, { runner, vectors, beam, normPenalty }) => {
    for (const flags of [BF16, INT8]) {
      const { encode, decode } = runner(kernels, flags);
      const codes = encode(vectors, beam, normPenalty);
      assert.deepEqual(encode(lastRow(vectors), beam, normPenalty), lastRow(codes));
      assert.deepEqual(decode(lastRow(codes)), lastRow(decode(codes)));
    }
  },
  10,
);

agreesWithTwin(
  "appendNorms",
  fc.record({
    groups: fc.constantFrom(1, 2),
    depth: fc.constantFrom(1, 8, 13),
    width: fc.constantFrom(32, 96),
    rows: fc.integer({ min: 1, max: 600 }),
    seed: fc.nat(),
  }),
  0,
  ({ groups, depth, width, rows }, floats) => {
    const bytes = groups * depth;
    const norms = floats((bytes + 1) * 256);
    norms.set(
      Array.from({ length: 256 }, (_, level) => (level * bytes * width) / 128),
      bytes * 256,
    );
    const [codes, codebooks] = [floats(rows * bytes, 1000), floats(bytes * 256 * width, 30)].map((values) =>
      Uint8Array.from(values),
    );
    return {
      out: new Uint8Array(rows * (bytes + 1)),
      codes,
      rows,
      bytes,
      groups,
      width,
      codebooks,
      norms,
      unit: 1 / 900,
    };
  },
  8,
);
