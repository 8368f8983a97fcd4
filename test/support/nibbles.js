import fc from "fast-check";
import { sliceRows, transposed } from "../../dist/lib/core/matrix.js";
import { tensor } from "../../dist/lib/core/model/model.js";
import { nibbleCount, trailerBytes } from "../../dist/lib/core/model/nibbles.js";
import { asTail, tailNibbles } from "../../dist/lib/core/model/tail.js";
import { createRandom, normals } from "../../dist/lib/core/random.js";
import { orthonormalise } from "../../dist/lib/core/train/product/orthogonal.js";
import { plain } from "./kernels.js";
import { randomMatrix } from "./shell.js";

/** Shapes of linked nibbles, with at most so many `rows` to work on. A nibble may finish no axis, and some are uncoded. */
export const nibbleShapes = ({ rows, bytes = [1, 3, 4, 7, 12] }) =>
  fc
    .record({
      bytes: fc.constantFrom(...bytes),
      uncoded: fc.constantFrom(1, 5, 40),
      rows: fc.integer({ min: 1, max: rows }),
      seed: fc.nat(1e6),
    })
    .map(({ uncoded, ...shape }) => {
      const random = createRandom(shape.seed);
      let end = 0;
      const ends = Array.from({ length: nibbleCount(shape.bytes) }, () => (end += [0, 1, 2, 3, 3, 8][random.below(6)]));
      return {
        ...shape,
        starts: Int32Array.of(0, ...ends),
        width: end + uncoded,
        cells: trailerBytes(shape.bytes) ? 5 : 1,
      };
    });

/** A whole model, for vectors with two more dimensions than it keeps. */
export function randomNibbles({ bytes, starts, width, cells, seed }, settings = {}) {
  const dim = width + 2;
  const stream = createRandom(seed);
  const random = (deviation, ...shape) => tensor(shape, normals(tensor(shape).data.length, deviation, stream));
  const filled = (values) => tensor([values.length], Float32Array.from(values));
  const axes = randomMatrix(width, dim, seed);
  orthonormalise(plain, axes);
  const nibbles = starts.length - 1;
  const levels = [...Array(16).keys()];
  return {
    settings: {
      architecture: "nibbles",
      recipe: "fast",
      dim,
      bytes,
      metric: "l2",
      scale: 3,
      length: 0,
      refine: 7,
      ...settings,
    },
    tensors: {
      centre: random(1, dim),
      rotation: tensor([dim, width], transposed(axes).data),
      cells: random(0.3, cells, width),
      codewords: random(0.001, nibbles, 16, 16),
      starts: filled(starts),
      gains: filled(levels.map((level) => 105 + 10 * level)),
      errorPerGain: filled([1e-5]),
      "encoder.weights": filled(random(1, width).data.map((value) => 0.5 + Math.abs(value))),
      "encoder.shares": tensor([nibbles, 16], new Float32Array(16 * nibbles).fill(0.5)),
      "encoder.sizes": filled(levels.map((level) => (level * Math.sqrt(width)) / 12)),
      "encoder.norms": filled([settings.metric === "ip" ? 0 : 1, 0, settings.metric === "ip" ? 0 : 1e-4]),
      "encoder.pull": tensor([width]),
    },
  };
}

/** The same model with a tail of `bytes`, which has `more` axes than the head: up to two. */
export function withRandomTail({ settings, tensors }, bytes, more) {
  const [dim, width] = tensors.rotation.shape;
  const nibbles = tailNibbles(bytes);
  const step = Math.min(2, (width + more) / nibbles);
  const starts = new Int32Array(nibbles + 1).map((_, m) => m * step);
  const { codewords, ...own } = randomNibbles({
    bytes: bytes - 2,
    starts,
    width: width + more,
    cells: 1,
    seed: 7,
  }).tensors;
  const axes = randomMatrix(dim, dim, 3);
  axes.data.set(transposed({ data: tensors.rotation.data, rows: dim, dim: width }).data);
  orthonormalise(plain, axes);
  const names = ["starts", "gains", "encoder.weights", "encoder.shares", "encoder.sizes"];
  const tail = {
    ...Object.fromEntries(names.map((name) => [name, own[name]])),
    codewords: { ...codewords, data: codewords.data.map((value) => value / 3) },
    ...(more && { rotation: tensor([dim, more], transposed(sliceRows(axes, width, width + more)).data) }),
  };
  return {
    settings: { ...settings, bytes: settings.bytes + bytes, scanBytes: settings.bytes },
    tensors: { ...tensors, ...asTail(tail) },
  };
}
