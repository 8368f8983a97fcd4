import assert from "node:assert/strict";
import fc from "fast-check";
import { sliceRows } from "../../dist/lib/core/matrix.js";
import { createEncoder } from "../../dist/lib/core/model/codec.js";
import { createRandom, normals } from "../../dist/lib/core/random.js";
import { agreesWithTwin, onEveryIsa, plain } from "../support/kernels.js";
import { nibbleShapes, randomNibbles } from "../support/nibbles.js";
import { randomMatrix } from "../support/shell.js";

const codewordsFor = (starts, floats) => floats((starts.length - 1) * 256);

/** One cell, so that a shorter array of them is refused; the random codes name others, which count as that one. */
const coded = ({ bytes, starts, width, rows }, floats, random) => ({
  codes: new Uint8Array(rows * bytes).map(() => random.below(256)),
  codewords: codewordsFor(starts, floats),
  cells: floats(width),
  gains: new Uint8Array(16).map(() => 1 + random.below(4)),
  ...{ bytes, starts, width, rows },
});

agreesWithTwin("nibbleDecode", nibbleShapes({ rows: 150 }), 1e-4, (shape, floats, random) => ({
  vectors: new Float32Array(shape.rows * shape.width),
  ...coded(shape, floats, random),
}));

agreesWithTwin("nibbleTables", nibbleShapes({ rows: 40 }), 1e-4, ({ starts, width, rows }, floats) => ({
  tables: new Float32Array(rows * (starts.length - 1) * 16),
  queries: floats(rows * width),
  codewords: codewordsFor(starts, floats),
  reaches: new Uint8Array(starts.length - 1).map((_, m) => 16 - ((5 * m) % 17)),
  ...{ starts, width, rows },
}));

onEveryIsa(
  "nibbleNorms is its twin, to within a step of the norm",
  nibbleShapes({ rows: 150 }),
  (kernels, shape) => {
    const random = createRandom(shape.seed);
    const floats = (count) => normals(count, 1, random);
    const terms = { lengthShare: 0.7, pull: floats(shape.width), errorPerGain: 0.3, normMiddle: 40, normStep: 0.1 };
    const inputs = { ...coded(shape, floats, random), cells: floats(4096 * shape.width), ...terms };
    const columns = (shape.starts.length - 1) / 2 + 2;
    const [actual, expected] = [kernels, plain].map(({ nibbleNorms }) => {
      const out = Buffer.alloc(shape.rows * columns);
      nibbleNorms({ out, ...inputs });
      return out;
    });
    for (let end = columns; end <= actual.length; end += columns) {
      assert.deepEqual(actual.subarray(end - columns, end - 2), expected.subarray(end - columns, end - 2));
      assert.ok([-16, 0, 16].includes(actual.readInt16LE(end - 2) - expected.readInt16LE(end - 2)));
    }
    assert.throws(() => kernels.nibbleNorms({ out: actual.subarray(1), ...inputs }), RangeError);
  },
  6,
);

/** The squared error of the codes that `encoder` finds, over all the rows. */
function errorOf(encoder, { starts, width, rows, seed }, beam) {
  const random = createRandom(seed);
  const bytes = (starts.length - 1) / 2;
  const given = {
    codes: new Uint8Array(rows * bytes),
    codewords: normals(bytes * 512, 0.3, random),
    bytes,
    starts,
    width,
    rows,
  };
  const vectors = normals(rows * width, 1, random);
  // The last nibble settles every axis.
  const shares = new Float32Array(32 * bytes).map((_, at) =>
    at >= 32 * bytes - 16 ? 1 : 0.2 + 0.8 * random.uniform(),
  );
  encoder.nibbleEncode({ ...given, vectors, shares, beam });
  const short = { ...given, vectors: vectors.subarray(1), shares, beam };
  if (encoder !== plain) assert.throws(() => encoder.nibbleEncode(short), RangeError);
  const decoded = new Float32Array(rows * width);
  plain.nibbleDecode({ ...given, vectors: decoded, cells: new Float32Array(width), gains: new Uint8Array(16).fill(1) });
  return decoded.reduce((sum, value, at) => sum + (value - vectors[at]) ** 2, 0);
}

onEveryIsa(
  "nibbleEncode errs as its twin does where no path is in doubt",
  fc.oneof(
    fc.tuple(nibbleShapes({ rows: 12 }), fc.constant(1)),
    fc.tuple(nibbleShapes({ rows: 12, bytes: [1] }), fc.constant(16)),
  ),
  (kernels, [shape, beam]) =>
    assert.ok(Math.abs(errorOf(kernels, shape, beam) / errorOf(plain, shape, beam) - 1) < 1e-5),
  12,
);

onEveryIsa(
  "a wide beam errs less than a single path, and about as its twin's does",
  nibbleShapes({ rows: 1, bytes: [7] }),
  (kernels, shape) => {
    const [wide, twin, single] = [
      [kernels, 12],
      [plain, 12],
      [kernels, 1],
    ].map(([own, beam]) => errorOf(own, { ...shape, rows: 30 }, beam));
    assert.ok(wide < single && wide - twin < 0.3 * (single - twin), `${[wide, twin, single]}`);
  },
  2,
);

onEveryIsa(
  "a row's nibbles do not depend on its batch",
  nibbleShapes({ rows: 200 }),
  (kernels, shape) => {
    const [encode, vectors] = [createEncoder(kernels, randomNibbles(shape)), randomMatrix(shape.rows, shape.width + 2)];
    assert.deepEqual(encode(sliceRows(vectors, shape.rows - 1)).data, sliceRows(encode(vectors), shape.rows - 1).data);
  },
  5,
);
