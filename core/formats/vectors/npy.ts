import type { RandomAccess } from "../../bytes.ts";
import { allocate, viewOf } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import type { Cursor } from "../cursor.ts";
import { rowsAndDim, seekableBlocks } from "./arrays.ts";
import {
  AGAIN,
  type Block,
  isElementType,
  type Layout,
  quote,
  type ReadOptions,
  rowsPerBlock,
  sizeOf,
  strideOf,
} from "./block.ts";
import { readPacked } from "./packed.ts";

const MAX_HEADER_BYTES = 1 << 16;

async function readHeader(cursor: Cursor): Promise<string> {
  const take = async (count: number): Promise<Uint8Array> => {
    const bytes = await cursor.take(count, 1);
    if (bytes.length < count) throw new DataError(`truncated inside its header; ${AGAIN}`);
    return bytes;
  };
  const version = (await take(8))[6];
  if (version > 3) throw new DataError(`npy format version ${version} is newer than this unq reads; upgrade unq`);
  const length = version === 1 ? viewOf(await take(2)).getUint16(0, true) : viewOf(await take(4)).getUint32(0, true);
  if (length < 1 || length > MAX_HEADER_BYTES)
    throw new DataError(`the header claims ${length} bytes, so is corrupted; ${AGAIN}`);
  return new TextDecoder().decode(await take(length));
}

function parseHeader(header: string): Omit<Layout, "dim"> & { shape: number[]; fortran: boolean } {
  const descr = /['"]descr['"]\s*:\s*(?:['"]([^'"]*)|\[)/.exec(header);
  const order = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(header);
  const sides = /['"]shape['"]\s*:\s*\(([\d\sL,]*)\)/.exec(header);
  if (!descr || !order || !sides) throw new DataError(`the npy header is corrupted; ${AGAIN}`);
  const [, endian, kind, size] = /^([<>|=]?)([fiub])(\d)$/.exec(descr[1] ?? "") ?? [];
  const type = `${kind === "b" ? "u" : kind}${8 * Number(size)}`;
  if (!isElementType(type)) {
    throw new DataError(
      `holds ${quote(descr[1] ?? "records")}, not plain real numbers; save np.stack(x).astype("float32")`,
    );
  }
  return {
    type,
    bigEndian: endian === ">",
    shape: sides[1].match(/\d+/g)?.map(Number) ?? [],
    fortran: order[1] === "True",
  };
}

/** Column-major: each block gathers a stretch of every column. */
function* readColumns(file: RandomAccess, layout: Layout, total: number, options: ReadOptions): Generator<Block> {
  const size = sizeOf(layout.type);
  const stride = strideOf(layout);
  if (file.size !== total * stride) {
    throw new DataError(
      `truncated or corrupted: ${total * stride} bytes should follow the header, not ${file.size}; ${AGAIN}`,
    );
  }
  const Words = size === 1 ? Uint8Array : size === 2 ? Uint16Array : size === 4 ? Uint32Array : BigUint64Array;
  function read(first: number, rows: number): Uint8Array {
    const bytes = allocate(rows * stride);
    const column = allocate(rows * size);
    const [to, from] = [bytes, column].map(({ buffer }) => new Words(buffer as ArrayBuffer));
    for (let j = 0; j < layout.dim && rows; j++) {
      file.read(column, (j * total + first) * size);
      for (let row = 0; row < rows; row++) to[row * layout.dim + j] = from[row];
    }
    return bytes;
  }
  yield* seekableBlocks(layout, { rows: total, read }, 16 * rowsPerBlock(layout), options);
}

export async function* readNpy(cursor: Cursor, options: ReadOptions): AsyncGenerator<Block> {
  const { shape, fortran, ...element } = parseHeader(await readHeader(cursor));
  const [rows, dim] = rowsAndDim(shape, options);
  if (fortran && rows > 1 && dim > 1) yield* readColumns(await cursor.whole(), { ...element, dim }, rows, options);
  else yield* readPacked(cursor, { ...element, dim }, options, { rows });
}
