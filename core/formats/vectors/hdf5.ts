// HDF5 through h5wasm, whose in-memory file system is given a file that reads from our source.
import h5wasm, { Dataset, File, Group } from "h5wasm";
import type { RandomAccess } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { pickDataset, rowsAndDim, seekableBlocks } from "./arrays.ts";
import { AGAIN, type Block, isElementType, quote, type ReadOptions, rowsPerBlock, strideOf } from "./block.ts";

type Library = Awaited<typeof h5wasm.ready>;

const [INTEGER, FLOAT] = [0, 1];
const MAX_DEPTH = 4;
const MAX_SLAB_BYTES = 1 << 28;
let mounted = 0;

function mount({ FS }: Library, file: RandomAccess): string {
  const path = `/input-${mounted++}`;
  FS.writeFile(path, "");
  const node = FS.lookupPath(path, {}).node as unknown as { usedBytes: number; stream_ops: object };
  const read = (_: unknown, heap: Int8Array, offset: number, length: number, position: number): number =>
    position < file.size ? file.read(new Uint8Array(heap.buffer, heap.byteOffset + offset, length), position) : 0;
  Object.assign(node, { usedBytes: file.size, stream_ops: { ...node.stream_ops, read } });
  return path;
}

function* numericArrays(group: Group, depth = 0): Generator<string> {
  for (const name of group.keys()) {
    const item = group.get(name);
    if (item instanceof Group && depth < MAX_DEPTH) yield* numericArrays(item, depth + 1);
    if (item instanceof Dataset && item.metadata.type <= FLOAT && item.shape?.length)
      yield item.path.replace(/^\/+/, "");
  }
}

/** The bytes of `count` rows, in this machine's byte order. `Dataset.slice` would refuse half floats. */
function readSlab(library: Library, dataset: Dataset, start: number, count: number, length: number): Uint8Array {
  const shape = dataset.shape ?? [];
  const counts = [count, ...shape.slice(1)].map(BigInt);
  const offsets = shape.map((_, axis) => BigInt(axis ? 0 : start));
  const pointer = library._malloc(length) >>> 0;
  try {
    library.get_dataset_data(
      dataset.file_id,
      dataset.path,
      counts,
      offsets,
      shape.map(() => 1n),
      BigInt(pointer),
    );
    return library.HEAPU8.slice(pointer, pointer + length);
  } finally {
    library._free(pointer);
  }
}

function* readDataset(library: Library, root: File, options: ReadOptions): Generator<Block> {
  const name = pickDataset([...numericArrays(root)], options);
  const dataset = root.get(name) as Dataset;
  const { type: kind, size, signed, shape, chunks } = dataset.metadata;
  const type = `${kind === INTEGER ? (signed ? "i" : "u") : "f"}${8 * size}`;
  if (!isElementType(type)) throw new DataError(`${quote(name)} holds ${type} values; save it as float32`);
  const [total, dim] = rowsAndDim(shape ?? [], options);
  const layout = { type, dim };
  const stride = strideOf(layout);
  // Whole chunks at a time, so that each is unpacked once.
  const tall = Math.min(chunks?.[0] ?? 1, Math.ceil(MAX_SLAB_BYTES / (stride + 1)));
  const read = (first: number, rows: number): Uint8Array =>
    rows * stride
      ? readSlab(library, dataset, first, shape?.length === 1 ? rows * dim : rows, rows * stride)
      : new Uint8Array(0);
  yield* seekableBlocks(layout, { rows: total, read }, tall * Math.ceil(rowsPerBlock(layout) / tall), options);
}

function explain(error: unknown): unknown {
  if (error instanceof DataError || (error instanceof Error && "syscall" in error)) return error;
  const report = String((error as Error)?.message ?? error);
  if (/filter/i.test(report) && /not registered|plugin/i.test(report)) {
    return new DataError("the array is packed with an HDF5 plug-in; save it with gzip or without compression");
  }
  return new DataError(`the HDF5 file is ${/truncated/.test(report) ? "truncated" : "corrupted"}; ${AGAIN}`);
}

export async function* readHdf5(file: RandomAccess, options: ReadOptions): AsyncGenerator<Block> {
  const library = await h5wasm.ready;
  library.activate_throwing_error_handler();
  const path = mount(library, file);
  let root: File | undefined;
  try {
    root = new File(path, "r");
    yield* readDataset(library, root, options);
  } catch (error) {
    root = error instanceof DataError ? root : undefined;
    throw explain(error);
  } finally {
    root?.close();
    library.FS.unlink(path);
  }
}
