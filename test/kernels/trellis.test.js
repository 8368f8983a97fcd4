import assert from "node:assert/strict";
import fc from "fast-check";
import { sliceRows } from "../../dist/lib/core/matrix.js";
import { createCodec, createEncoder } from "../../dist/lib/core/model/codec.js";
import { assertClose, onEveryIsa, plain } from "../support/kernels.js";
import { randomMatrix } from "../support/shell.js";
import { randomTrellis, trellises } from "../support/trellis.js";

const linked = ({ width, ends, layers, rows }, floats) => ({
  heads: floats(256 * width),
  tails: floats(256 * width, 0.5),
  bytes: layers + ends.length + 1,
  ends: Int32Array.from(ends),
  ...{ layers, width, rows },
});

const sameOutput = (name, output, tolerance, build) => (kernels, shape) => {
  const [actual, expected] = [kernels, plain].map((candidate) => {
    let stream = shape.seed;
    const args = build(shape, (count, deviation = 1) =>
      randomMatrix(1, count, stream++).data.map((x) => x * deviation),
    );
    candidate[name](args);
    return args;
  });
  assertClose(actual[output], expected[output], tolerance);
  for (const key of ["codes", "vectors", "heads", "tails"]) {
    assert.throws(() => kernels[name]({ ...actual, [key]: actual[key].slice(1) }), RangeError, key);
  }
  assert.throws(() => kernels[name]({ ...actual, ends: actual.ends.map((end) => end + 1) }), RangeError);
};

onEveryIsa(
  "trellisDecode agrees with its twin and checks its lengths",
  trellises({ rows: 100 }),
  sameOutput("trellisDecode", "vectors", 1e-5, (shape, floats) => {
    const args = linked(shape, floats);
    const codes = Uint8Array.from(floats(shape.rows * args.bytes, 1000));
    return {
      ...args,
      codes,
      vectors: floats(shape.rows * shape.width),
      codebooks: floats(shape.layers * 256 * shape.width),
    };
  }),
  20,
);

onEveryIsa(
  "trellisEncode finds its twin's codes",
  // In narrower blocks, rounding decides between near ties. An empty block makes exact ones.
  trellises({ rows: 2, widths: [0, 4, 5, 17] }).chain((shape) =>
    fc.constantFrom(1, 3, 32, 64).map((beam) => ({ ...shape, beam })),
  ),
  sameOutput("trellisEncode", "codes", 0, (shape, floats) => {
    const args = linked(shape, floats);
    return {
      ...args,
      codes: new Uint8Array(shape.rows * args.bytes),
      vectors: floats(shape.rows * shape.width),
      beam: shape.beam,
    };
  }),
  12,
);

onEveryIsa(
  "a trellis's tables are its twin's",
  trellises({ rows: 40 }),
  (kernels, shape) => {
    const [model, queries] = [randomTrellis(shape), randomMatrix(shape.rows, shape.width + 2)];
    const [actual, expected] = [kernels, plain].map((own) => createCodec(own, model));
    assertClose(actual.tabulate(actual.place(queries)).data, expected.tabulate(expected.place(queries)).data, 1e-3);
  },
  6,
);

onEveryIsa(
  "a row's trellis code does not depend on its batch",
  trellises({ rows: 500 }),
  (kernels, shape) => {
    const [encode, vectors] = [createEncoder(kernels, randomTrellis(shape)), randomMatrix(shape.rows, shape.width + 2)];
    assert.deepEqual(encode(sliceRows(vectors, shape.rows - 1)).data, sliceRows(encode(vectors), shape.rows - 1).data);
  },
  5,
);
