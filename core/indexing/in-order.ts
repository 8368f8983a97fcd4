import { rangeSize } from "../id-set.ts";
import { wordsOf } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import type { Codes } from "../matrix.ts";
import type { Index } from "../types/index.ts";

/** An index's codes in order of id. It reads all the lists once for each `memory` bytes of them. */
export function* codesInOrder(kernels: Kernels, index: Index, memory = 2 ** 28): Generator<Codes> {
  const { bytes } = index.model.settings;
  const set = index.ids();
  const bounds = wordsOf(set);
  const before = new Float64Array(set.length / 2);
  for (let range = 1; range < before.length; range++) before[range] = before[range - 1] + rangeSize(bounds, range - 1);
  const step = Math.ceil(memory / bytes);
  for (let first = 0; first < index.count; first += step) {
    const rows = Math.min(step, index.count - first);
    const data = new Uint8Array(rows * bytes);
    for (let list = 0; list < index.centroids.rows; list++) {
      for (const { ids, codes } of index.read(list)) {
        const places = new Int32Array(ids.length);
        kernels.findRanges({ places, ids, set });
        places.forEach((range, row) => {
          const at = range < 0 ? -1 : before[range] + Number(ids[row] - set[2 * range]) - first;
          for (let m = 0; at >= 0 && at < rows && m < bytes; m++) data[at * bytes + m] = codes.data[row * bytes + m];
        });
      }
    }
    yield { data, rows, dim: bytes };
  }
}
