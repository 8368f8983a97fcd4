import { indexInMemory, writeIndex } from "../../dist/lib/core/formats/index-file.js";
import { nameModel } from "../../dist/lib/core/formats/model-file.js";
import { memorySpool } from "../../dist/lib/core/formats/source.js";
import { buildIndex } from "../../dist/lib/core/indexing/build.js";
import { createRandom } from "../../dist/lib/core/random.js";
import { kernels } from "./kernels.js";
import { randomNibbles, withRandomTail } from "./nibbles.js";
import { DIM, trainedModel } from "./pipeline.js";

const nibbles = (bytes, starts, cells) =>
  nameModel(randomNibbles({ bytes, starts: Int32Array.from(starts), width: DIM - 2, cells, seed: 1 }));

/** One model for each way in which a segment holds codes. */
export const MODELS = {
  bytes: trainedModel(),
  nibbles: nibbles(5, [0, 1, 1, 2, 3, 3, 4], 5),
  "nibbles without cells": nibbles(2, [0, 1, 2, 3, 4], 1),
  "heads and tails": nameModel(withRandomTail(nibbles(5, [0, 1, 1, 2, 3, 3, 4], 5), 11, 1)),
};

/** With few `words`, ties abound. */
export function randomCodes({ settings, tensors }, rows, seed, words = 12) {
  const { bytes, scanBytes: head = bytes, architecture } = settings;
  const random = createRandom(seed);
  const trailer =
    architecture === "nibbles" && head > 3 ? { [head - 2]: 16 * tensors.cells.shape[0], [head - 1]: 1 } : {};
  return {
    data: new Uint8Array(rows * bytes).map((_, at) => random.below(trailer[at % bytes] ?? words)),
    rows,
    dim: bytes,
  };
}

export const fileOf = (index) => Buffer.concat([...writeIndex(kernels, index)]);

export async function built(model, parts, options = {}) {
  const building = buildIndex(kernels, model, parts, { seed: 0, spool: memorySpool(), ...options });
  for (;;) {
    const { done, value } = await building.next();
    if (done) return indexInMemory(kernels, value.index);
  }
}
