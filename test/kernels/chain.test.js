import assert from "node:assert/strict";
import fc from "fast-check";
import { BF16 } from "../../dist/lib/core/kernels/index.js";
import { createChainRunner } from "../../dist/lib/core/model/chain.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { randomChain } from "../support/chain.js";
import { agreesWithTwin, assertClose, onEveryIsa, plain } from "../support/kernels.js";
import { randomMatrix } from "../support/shell.js";

const chains = (rows) =>
  fc
    .record({
      groups: fc.integer({ min: 1, max: 3 }),
      depth: fc.integer({ min: 1, max: 3 }),
      width: fc.integer({ min: 1, max: 35 }),
      hidden: fc.constantFrom(0, 32, 64),
      rows: fc.integer({ min: 1, max: rows }),
      beam: fc.constantFrom(1, 2, 5, 12, 33),
      normPenalty: fc.constantFrom(0, 0.1),
      seed: fc.nat(),
    })
    .map(({ depth, ...rest }) => {
      const shape = { bytes: rest.groups * depth, groups: rest.groups, width: rest.width, hidden: rest.hidden };
      const tensors = randomChain(shape, rest.seed);
      const runner = (kernels, flags = 0) => createChainRunner(kernels, shape, flags).load(tensors);
      return { ...rest, shape, runner, vectors: randomMatrix(rest.rows, rest.groups * rest.width, rest.seed) };
    });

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
    const expected = runner(plain).decode(codes).data;
    assertClose(runner(kernels).decode(codes).data, expected, 1e-4);
    assertClose(runner(kernels, BF16).decode(codes).data, expected, 0.05);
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
  "a row's code does not depend on its batch",
  chains(150),
  (kernels, { shape, runner, vectors, beam, normPenalty }) => {
    const { encode } = runner(kernels, BF16);
    const last = { data: vectors.data.subarray(-vectors.dim), rows: 1, dim: vectors.dim };
    assert.deepEqual(encode(last, beam, normPenalty).data, encode(vectors, beam, normPenalty).data.slice(-shape.bytes));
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
