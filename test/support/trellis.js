import fc from "fast-check";
import { transposed } from "../../dist/lib/core/matrix.js";
import { tensor } from "../../dist/lib/core/model/model.js";
import { orthonormalise } from "../../dist/lib/core/train/product/orthogonal.js";
import { plain } from "./kernels.js";
import { randomMatrix } from "./shell.js";

/** Shapes of trellises, whose blocks have these `widths`, with at most so many `rows` to work on. */
export const trellises = ({ rows, widths = [0, 1, 2, 7, 17] }) =>
  fc
    .record({
      blocks: fc.array(fc.constantFrom(...widths), { maxLength: 5 }),
      layers: fc.nat(2),
      rows: fc.integer({ min: 1, max: rows }),
      seed: fc.nat(1e6),
    })
    .map(({ blocks, ...rest }) => {
      const ends = [...blocks, 4].map((_, m, all) => all.slice(0, m + 1).reduce((sum, width) => sum + width));
      return { ...rest, ends, width: ends.at(-1) };
    });

/** A whole model, for vectors with two more dimensions than it keeps. */
export function randomTrellis({ ends, width, layers, seed }, settings = {}) {
  const { metric = "l2" } = settings;
  const dim = width + 2;
  let stream = seed;
  const random = (...shape) => tensor(shape, randomMatrix(1, tensor(shape).data.length, stream++).data);
  const axes = randomMatrix(width, dim, stream++);
  orthonormalise(plain, axes);
  const levels = Array.from({ length: 256 }, (_, level) => (level * width * (layers + 2)) / 100);
  const norms = tensor([layers + 1, 256], Float32Array.of(...random(layers, 256).data, ...levels));
  const bytes = layers + ends.length + (metric === "ip" ? 0 : 1);
  return {
    settings: {
      architecture: "trellis",
      recipe: "fast",
      dim,
      bytes,
      metric,
      scale: 3,
      length: 0,
      refine: 7,
      ...settings,
    },
    tensors: {
      centre: random(dim),
      rotation: tensor([dim, width], transposed(axes).data),
      ...(layers && { codebooks: random(layers, 256, width) }),
      heads: random(256, width),
      tails: random(256, width),
      ends: tensor([ends.length], Float32Array.from(ends)),
      ...(metric !== "ip" && { norms }),
      "encoder.weights": tensor(
        [width],
        random(width).data.map((value) => 0.5 + Math.abs(value)),
      ),
    },
  };
}
