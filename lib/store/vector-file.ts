// A collection's original vectors: an fvecs file that only grows. Bytes past the rows that a commit names are leftovers.
import * as fs from "node:fs";
import { allocate, bytesOf } from "../../core/bytes.ts";
import type { State } from "../../core/collection/state.ts";
import { DataError } from "../../core/errors.ts";
import { emptyBlock } from "../../core/formats/vectors/block.ts";
import { createFetcher } from "../../core/formats/vectors/originals.ts";
import { withHeaders } from "../../core/formats/vectors/write.ts";
import { ELEMENTS } from "../../core/kernels/declarations.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import type { Matrix } from "../../core/matrix.ts";
import type { Originals, RowsInPlace } from "../../core/types/originals.ts";
import { blameNow } from "../io/failure.ts";
import { viewsOf } from "../io/mapping.ts";
import type { Folder } from "./folder.ts";

/** A view reaches past the file's end, so that it and its pages stay while the file grows. */
const VIEW_BYTES = 2 ** 30;
const GAP = 4;

const strideOf = (dim = 0): number => GAP + 4 * dim;
const cutShort = (): DataError => new DataError("has lost some of its rows; restore the folder from a backup");

export const asFvecs = ({ data, rows, dim }: Matrix): Uint8Array => withHeaders(bytesOf(data), rows, dim);

/** Only for whoever holds the lock for writing. It first drops any leftovers. */
export function openAppender(folder: Folder, { vectors, end, dim }: State) {
  const named = <Result>(work: () => Result): Result => blameNow(folder.nameOf(vectors), work);
  const fd = named(() => {
    const { size } = fs.statSync(folder.pathOf(vectors));
    if (size < end * strideOf(dim)) throw cutShort();
    if (size > end * strideOf(dim)) fs.truncateSync(folder.pathOf(vectors), end * strideOf(dim));
    return fs.openSync(folder.pathOf(vectors), "a");
  });
  return {
    append: (rows: Matrix): void => named(() => fs.writeFileSync(fd, asFvecs(rows))),
    flush: (): void => named(() => fs.fdatasyncSync(fd)),
    close: (): void => fs.closeSync(fd),
  };
}

export function openVectors(kernels: Kernels, folder: Folder, file: string, dim: number) {
  const name = folder.nameOf(file);
  const fd = blameNow(name, () => fs.openSync(folder.pathOf(file), "r"));
  const stride = strideOf(dim);
  const rowsAView = Math.floor(VIEW_BYTES / stride);
  let end = 0;
  const { view, stamp } = viewsOf(fd, 0, () => end * stride);
  const stores: (Uint8Array | undefined)[] = [];

  function read(first: number, count: number): Uint8Array {
    const bytes = allocate(count * stride);
    if (fs.readSync(fd, bytes, 0, bytes.length, first * stride) < bytes.length) throw cutShort();
    return bytes;
  }
  const fetch = createFetcher(kernels, emptyBlock({ type: "f32", dim, gap: GAP }, 0), read);

  function inPlace(): Originals["inPlace"] {
    const parts: RowsInPlace[] = [];
    for (let firstId = 0, place = 0; firstId < end; firstId += rowsAView, place++) {
      stores[place] ??= view(firstId * stride, rowsAView * stride);
      const store = stores[place];
      if (!store) return undefined;
      parts.push({
        store,
        firstId,
        rows: Math.min(rowsAView, end - firstId),
        gap: GAP,
        element: ELEMENTS.indexOf("f32"),
      });
    }
    return { parts, check: () => blameNow(name, stamp) };
  }

  return {
    /** The file's first rows. */
    upTo(rows: number): Originals {
      end = rows;
      return {
        name,
        rows,
        dim,
        vouched: true,
        fetch: (ids, into) => blameNow(name, () => fetch(ids, into)),
        inPlace: inPlace(),
      };
    },
    close: (): void => fs.closeSync(fd),
  };
}
