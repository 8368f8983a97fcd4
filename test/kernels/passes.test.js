import fc from "fast-check";
import { agreesWithTwin } from "../support/kernels.js";

const shapes = fc.record({
  rows: fc.integer({ min: 1, max: 200 }),
  width: fc.integer({ min: 1, max: 140 }),
  seed: fc.nat(),
});

/** `own` gives the arguments besides the shape, from makers of dense arrays, strided windows, and bytes three apart. */
function agrees(name, own) {
  agreesWithTwin(name, shapes, 1e-4, ({ rows, width }, floats, random) => {
    const makers = {
      dense: (count = rows) => floats(count * width),
      window: (key, gap) => ({
        [key]: floats((rows - 1) * (width + gap) + width),
        [`${key}Stride`]: gap && width + gap,
      }),
      picks: { picks: new Uint8Array(3 * rows - 2).map(() => random.below(256)), pickStride: 3 },
    };
    return { ...own(makers, rows, width), rows, width };
  });
}

agrees("copy", ({ window }) => ({ ...window("out", 2), ...window("x", 0) }));
agrees("scale", ({ window }) => ({ ...window("out", 0), a: -3, ...window("x", 1) }));
agrees("axpy", ({ window, dense }, rows) => ({
  ...window("out", 2),
  a: 2,
  ...window("x", 1),
  ...(rows % 2 ? window("y", 3) : { y: dense(1), repeatY: 1 }),
}));
agrees("scaleRowsTo", ({ dense }) => ({ data: dense(), length: 3 }));
agrees("biasBackward", ({ dense }, rows) => ({
  dBias: dense(1),
  gradients: dense(),
  activations: rows % 2 ? dense() : undefined,
}));
agrees("sumByPick", ({ dense, window, picks }, _, width) => ({
  sums: dense(256),
  data: window("x", 1).x,
  stride: width + 1,
  ...picks,
}));
agrees("squaredLengths", ({ dense }, rows) => ({ out: new Float32Array(rows), data: dense() }));
agrees("withSquares", ({ dense }, rows) => ({ out: dense(2 * rows), data: dense() }));

const link = ({ dense, picks }, rows) => ({
  lastOuts: dense(2 * rows),
  shifted: rows % 2,
  codebook: dense(256),
  ...picks,
});
agrees("linkForward", (make, rows) => ({ sums: make.dense(), lastSums: make.dense(), ...link(make, rows) }));
agrees("linkBackward", (make, rows) => ({
  dLastOuts: make.dense(2 * rows),
  dCodebook: make.dense(256),
  dSums: make.dense(),
  ...link(make, rows),
}));
