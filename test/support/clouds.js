// Sets of vectors that are hard on a search that rounds, and the brute force that it must match.
import fc from "fast-check";
import { createRandom } from "../../dist/lib/core/random.js";

const SHAPES = {
  normal: (random) => random.normal(),
  bytes: (random) => random.below(256),
  ties: (random) => random.below(3) - 1,
  copies: (_, row, column) => Math.sin((row % 7) * 100 + column),
  clusters: (random, row) => (row % 3) * 1e4 + random.normal(),
  columns: (random, _, column) => random.normal() * 10 ** -(column % 5),
  lengths: (random, row) => random.normal() * 4 ** (row % 6),
  outliers: (random, row) => random.normal() * (row % 50 === 1 ? 1e15 : 1),
  // Every value is rounded the same way, so errors add up as far as they can.
  aligned: (random, row, column) => (column === 0 ? 127 : random.below(2) + (row % 2 ? 0.49 : 0.51)),
};

/** { queries, base } of one kind, at some scale and offset. */
export const clouds = ({ rows = 400, queries = 40, dim = 140 } = {}) =>
  fc
    .record({
      seed: fc.nat(),
      shape: fc.constantFrom(...Object.keys(SHAPES)),
      scale: fc.constantFrom(1, 1e-42, 1e-20, 1e20),
      offset: fc.constantFrom(0, 0, 1e3, -1e6),
      queryScale: fc.constantFrom(1, 1, 1, 1e-4),
      dim: fc.oneof(fc.integer({ min: 1, max: 6 }), fc.integer({ min: 1, max: dim })),
      rows: fc.noBias(fc.integer({ min: 1, max: rows })),
      queries: fc.noBias(fc.integer({ min: 1, max: queries })),
    })
    .map(({ seed, shape, scale, offset, queryScale, dim, rows, queries }) => {
      const random = createRandom(seed);
      const value = (i) => (SHAPES[shape](random, Math.floor(i / dim), i % dim) + offset) * scale;
      const matrix = (rows, factor) => ({
        data: new Float32Array(rows * dim).map((_, i) => value(i) * factor),
        rows,
        dim,
      });
      return { queries: matrix(queries, queryScale), base: matrix(rows, 1) };
    });

export const integerVectors = (rows, dim, seed = 1, levels = 256) => {
  const random = createRandom(seed);
  return { data: new Float32Array(rows * dim).map(() => 1 + random.below(levels - 1)), rows, dim };
};

/** For each query, every row as { id, distance }, nearest first. */
export function bruteForce(queries, base, metric = "l2") {
  const { dim } = base;
  return Array.from({ length: queries.rows }, (_, q) =>
    Array.from({ length: base.rows }, (_, id) => {
      let [l2, ab, aa, bb] = [0, 0, 0, 0];
      for (let j = 0; j < dim; j++) {
        const [a, b] = [queries.data[q * dim + j], base.data[id * dim + j]];
        l2 += (a - b) ** 2;
        ab += a * b;
        aa += a * a;
        bb += b * b;
      }
      return { id, distance: { l2, ip: 0 - ab, cosine: Math.max(0, 1 - ab / Math.sqrt(aa * bb)) }[metric] };
    }).sort((a, b) => a.distance - b.distance || a.id - b.id),
  );
}
