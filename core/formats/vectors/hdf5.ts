// HDF5 through h5wasm, whose in-memory file system is given a file that reads from our source.
import h5wasm, { Dataset, File, Group } from "h5wasm";
import type { RandomAccess } from "../../bytes.ts";
import { DataError } from "../../errors.ts";
import { pickDataset, rowsAndDim, seekableBlocks } from "./arrays.ts";
import {
  AGAIN,
  type Block,
  isElementType,
  listNames,
  quote,
  type ReadOptions,
  rowsPerBlock,
  strideOf,
} from "./block.ts";

type Library = Awaited<typeof h5wasm.ready>;

const INTEGER = 0;
const FLOAT = 1;
const MAX_DEPTH = 4;
const MAX_SLAB_BYTES = 1 << 28;
let mounted = 0;

/** `overhear` is shown all the bytes that the library reads. */
function mount({ FS }: Library, file: RandomAccess, overhear: (bytes: Uint8Array) => void = () => {}): string {
  const path = `/input-${mounted++}`;
  FS.writeFile(path, "");
  const node = FS.lookupPath(path, {}).node as unknown as { usedBytes: number; stream_ops: object };
  function read(_: unknown, heap: Int8Array, offset: number, length: number, position: number): number {
    const into = new Uint8Array(heap.buffer, heap.byteOffset + offset, length);
    const count = position < file.size ? file.read(into, position) : 0;
    overhear(into.subarray(0, count));
    return count;
  }
  Object.assign(node, { usedBytes: file.size, stream_ops: { ...node.stream_ops, read } });
  return path;
}

/** In hexadecimal: a float's size, offset and precision, and then the places and widths of its exponent and its fraction. */
const SIXTEEN_BITS = /0200000000001000(?:(0a05000a)|07080007)/;

/** h5wasm does not say how a float of two bytes is laid out, so this looks at the array's header as it is being read. */
function halfTypeOf(library: Library, file: RandomAccess, name: string): string {
  let heard = "";
  const path = mount(library, file, (bytes) => {
    heard += Buffer.from(bytes).toString("hex");
  });
  const root = new File(path, "r");
  try {
    // The groups' own headers are read first, since other arrays' may lie beside them.
    const group = root.get(`/${name}`.replace(/[^/]*$/, "")) as Group;
    group.keys();
    heard = "";
    (root.get(name) as Dataset).metadata;
    const found = SIXTEEN_BITS.exec(heard);
    return !found ? "unusual 16-bit" : found[1] ? "f16" : "bf16";
  } finally {
    root.close();
    library.FS.unlink(path);
  }
}

/** h5py's own compression, which is a plug-in to HDF5. */
async function addLzf({ FS, get_plugin_search_paths }: Library): Promise<void> {
  const [folder] = get_plugin_search_paths();
  (FS as unknown as { mkdirTree(path: string): void }).mkdirTree(folder);
  FS.writeFile(`${folder}/libH5Zlzf.so`, Buffer.from((await import("#lzf-plugin")).default, "base64"));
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
  const strides = shape.map(() => 1n);
  const pointer = library._malloc(length) >>> 0;
  try {
    library.get_dataset_data(dataset.file_id, dataset.path, counts, offsets, strides, BigInt(pointer));
    return library.HEAPU8.slice(pointer, pointer + length);
  } finally {
    library._free(pointer);
  }
}

function* readDataset(library: Library, file: RandomAccess, root: File, options: ReadOptions): Generator<Block> {
  const name = pickDataset([...numericArrays(root)], options);
  const dataset = root.get(name) as Dataset;
  const { type: kind, size, signed, shape, chunks, virtual_sources: sources } = dataset.metadata;
  if (sources?.some(({ file_name }) => file_name !== ".")) {
    const files = listNames([...new Set(sources.map(({ file_name }) => file_name))]);
    throw new DataError(`${quote(name)} is virtual, and its values are in other files (${files}); give those instead`);
  }
  const letter = kind === INTEGER ? (signed ? "i" : "u") : "f";
  const type = kind === FLOAT && size === 2 ? halfTypeOf(library, file, name) : `${letter}${8 * size}`;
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
    return new DataError(
      "the array is packed with an HDF5 plug-in; save it with gzip, with LZF or without compression",
    );
  }
  return new DataError(`the HDF5 file is ${/truncated/.test(report) ? "truncated" : "corrupted"}; ${AGAIN}`);
}

export async function* readHdf5(file: RandomAccess, options: ReadOptions): AsyncGenerator<Block> {
  const library = await h5wasm.ready;
  library.activate_throwing_error_handler();
  if (mounted === 0) await addLzf(library);
  const path = mount(library, file);
  let root: File | undefined;
  try {
    root = new File(path, "r");
    yield* readDataset(library, file, root, options);
  } catch (error) {
    root = error instanceof DataError ? root : undefined;
    throw explain(error);
  } finally {
    root?.close();
    library.FS.unlink(path);
  }
}
