// The formats' names, and the extensions that stand for them.
export const VECS = { fvecs: "f32", bvecs: "u8", ivecs: "i32" } as const;
export const BINS = {
  fbin: "f32",
  f16bin: "f16",
  u8bin: "u8",
  i8bin: "i8",
  ibin: "i32",
  u64bin: "u64",
  i64bin: "i64",
} as const;
export const RAW = ["f16", "bf16", "f32", "f64", "u8", "i8", "u16", "i16", "u32", "i32", "u64", "i64"] as const;
export const CONTAINERS = ["npy", "npz", "hdf5", "parquet"] as const;
/** Binary formats that are told by more than a fixed signature. */
export const EXPORTS = ["safetensors", "arrow", "word2vec"] as const;
export const TEXTS = ["csv", "tsv", "txt", "json", "jsonl"] as const;

/** Those that have named columns or fields. */
export const TABLES = [...TEXTS, "parquet", "arrow"] as const;
/** What the bytes of a vector in base64 or in a binary column may hold. f32be is big-endian. */
export const BINARY_TYPES = ["f32", "f32be", "f16", "bf16", "f64", "i8", "u8"] as const;

export type BinaryType = (typeof BINARY_TYPES)[number];
export type VecsFormat = keyof typeof VECS;
export type BinFormat = keyof typeof BINS;
export const VECS_FORMATS = Object.keys(VECS) as VecsFormat[];
export const BIN_FORMATS = Object.keys(BINS) as BinFormat[];
export const INPUT_FORMATS = [...VECS_FORMATS, ...BIN_FORMATS, ...CONTAINERS, ...EXPORTS, ...TEXTS, ...RAW] as const;
export type InputFormat = (typeof INPUT_FORMATS)[number];

export const isAmong = <Name extends string>(names: readonly Name[], name: string | undefined): name is Name =>
  names.includes(name as Name);

const ALIASES = new Map<string, InputFormat>([
  ["h5", "hdf5"],
  ["hdf", "hdf5"],
  ["feather", "arrow"],
  ["arrows", "arrow"],
  ["ndjson", "jsonl"],
  ["vec", "txt"],
  ["tab", "tsv"],
]);

/** By the extension, in any case, under an optional .gz. */
export function formatOfName(name = ""): InputFormat | undefined {
  const extension = /\.(\w+?)(\.gz)?$/.exec(name.toLowerCase())?.[1] ?? "";
  return isAmong(INPUT_FORMATS, extension) ? extension : ALIASES.get(extension);
}
