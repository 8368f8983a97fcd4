// Neighbour mixup. From the second epoch on, each vector is mixed with a few of its neighbours. This gives new
// vectors which vary in the directions that the data does just there, so that the sample is not learned by heart.
import { alignedFloats } from "../kernels/buffers.ts";
import type { Kernels } from "../kernels/index.ts";
import { type Matrix, sliceRows, takeRows } from "../matrix.ts";
import { createRandom, STREAMS } from "../random.ts";
import { evenBlock, nearestOthers } from "./neighbours.ts";

const NEIGHBOURS = 8;
/** Neighbours are sought within blocks of this many floats, which keeps the search shorter than an epoch. */
const BLOCK_FLOATS = 2 ** 23;
const LEAST_BLOCK_ROWS = 16_384;
/** Mixup reaches half its strength, squared, after this many epochs. */
const RISE_EPOCHS = 4;
/** Over this last share of the run, it fades to a fifth, so that training ends on nearly the true distribution. */
const FADE = 0.35;

/** Fills the start of `data` with the `picked` rows, mixed. The result depends on the seed and the arguments alone. */
export function createMixer(
  kernels: Kernels,
  vectors: Matrix,
  { batch: rows, mixup }: { readonly batch: number; readonly mixup: number },
  seed: number,
): (data: Float32Array, picked: Int32Array, step: number, done: number) => void {
  const { dim } = vectors;
  const perEpoch = Math.floor(vectors.rows / rows);
  const others = alignedFloats(kernels, rows * dim);
  const blockRows = evenBlock(vectors.rows, Math.max(LEAST_BLOCK_ROWS, Math.min(65_536, BLOCK_FLOATS / dim)));
  const near: Int32Array[] = [];

  /** The second epoch seeks them block by block, so that no step takes long. Until then a row is its own neighbour. */
  function seekNeighbours(step: number): void {
    while (near.length * blockRows < vectors.rows * Math.min(1, step / perEpoch - 1)) {
      const block = sliceRows(vectors, near.length * blockRows, (near.length + 1) * blockRows);
      near.push(nearestOthers(kernels, block, block, NEIGHBOURS, "l2").data);
    }
  }

  function neighbour(row: number, rank: number): number {
    const place = row % blockRows;
    return row - place + (near[(row - place) / blockRows]?.[place * NEIGHBOURS + (rank % NEIGHBOURS)] ?? place);
  }

  return (data, picked, step, done) => {
    takeRows(vectors, picked, data);
    const epoch = Math.floor(step / perEpoch);
    if (mixup === 0 || epoch === 0) return;

    seekNeighbours(step);
    const strength = mixup * Math.sqrt(epoch / (epoch + RISE_EPOCHS)) * Math.min(1, 0.2 + (0.8 * (1 - done)) / FADE);
    // The difference of two neighbours adds variance; leaning towards a third takes as much away.
    const lean = strength ** 2;
    const random = createRandom(seed, STREAMS.mixup, step);
    const first = random.below(NEIGHBOURS);
    const hop = 1 + 2 * random.below(NEIGHBOURS / 2);
    kernels.scale({ out: data, a: 1 - lean, x: data, rows, width: dim });
    [lean, strength, -strength].forEach((weight, i) => {
      const neighbours = picked.map((row, at) => neighbour(row, at + first + i * hop));
      takeRows(vectors, neighbours, others);
      kernels.axpy({ out: data, a: weight, x: others, y: data, rows, width: dim });
    });
  };
}
