import type { Codes } from "../matrix.ts";
import { ordinalsOf } from "../segments/id-table.ts";
import type { StoredIndex } from "../segments/stored.ts";

/** An index's codes in order of id. It reads all the lists once for each `memory` bytes of them. */
export function* codesInOrder({ codec, segment, centroids, read }: StoredIndex, memory = 2 ** 28): Generator<Codes> {
  const { bytes } = codec.model.settings;
  const step = Math.ceil(memory / bytes);
  for (let first = 0; first < segment.count; first += step) {
    const rows = Math.min(step, segment.count - first);
    const data = new Uint8Array(rows * bytes);
    for (let list = 0; list < centroids.rows; list++) {
      for (const { ids, codes } of read(list)) {
        ordinalsOf(codec.kernels, segment.idTable(), ids).forEach((ordinal, row) => {
          const at = ordinal - first;
          for (let m = 0; at >= 0 && at < rows && m < bytes; m++) data[at * bytes + m] = codes.data[row * bytes + m];
        });
      }
    }
    yield { data, rows, dim: bytes };
  }
}
