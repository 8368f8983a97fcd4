// Every kernel's parameters, by name and type. The TypeScript signatures follow from this by `Args`, and the C structs
// by scripts/kernel-header.js. The twins in plain/ say what each kernel computes, and give the arrays' shapes.

/** A size is an integer in [0, 2^31), and a real is any number. */
export interface ParameterTypes {
  floats: Float32Array;
  doubles: Float64Array;
  bytes: Uint8Array;
  ints: Int32Array;
  longs: BigInt64Array;
  size: number;
  real: number;
}

/** One that ends in "?" may be left out, and is then empty or zero. */
type Declared = keyof ParameterTypes | `${keyof ParameterTypes}?`;

/** Flags of the matrix products, to be joined with `|`. */
export const TRANSPOSE_A = 1;
export const TRANSPOSE_B = 2;
/** Add the product to `out` instead of replacing it. */
export const ACCUMULATE = 4;
/** The factors may be rounded to bfloat16, where the processor is faster that way. */
export const BF16 = 8;
/** Negative results become zero. */
export const RELU = 16;
/** The factors may be rounded to 8-bit integers, with an error of a few percent, where that is faster still. */
export const INT8 = 32;
export const PRODUCT_FLAGS = { TRANSPOSE_A, TRANSPOSE_B, ACCUMULATE, BF16, RELU, INT8 };

/** The kinds of number that `rowDistances` reads. */
export const ELEMENTS = ["f32", "f64", "f16", "bf16", "u8", "i8", "affine"] as const;

/** The same as leaving an optional array out. */
export const NONE = new Float32Array(0);

const product = {
  out: "floats",
  a: "floats",
  b: "floats",
  bias: "floats?",
  m: "size",
  n: "size",
  k: "size",
  flags: "size?",
} as const;

const window = {
  out: "floats",
  outStride: "size?",
  x: "floats",
  xStride: "size?",
  rows: "size",
  width: "size",
} as const;

const chain = {
  codebooks: "floats",
  up: "floats",
  upBias: "floats",
  down: "floats",
  downBias: "floats",
  bytes: "size",
  groups: "size",
  width: "size",
  hidden: "size",
  networks: "size",
  flags: "size",
} as const;

const nibbles = { codewords: "floats", starts: "ints", rows: "size", width: "size" } as const;

const nibbleCodes = { ...nibbles, codes: "bytes", bytes: "size", cells: "floats", gains: "bytes" } as const;

const idTable = { firstIds: "longs", firstOrdinals: "longs?" } as const;

const sublists = {
  store: "bytes",
  storeStart: "real",
  sublistStarts: "doubles",
  sublistRows: "ints",
  columns: "size",
  ordinalBits: "size",
} as const;

const picking = { codes: "bytes", bytes: "size", scanBytes: "size", places: "ints" } as const;

const link = {
  lastOuts: "floats",
  shifted: "size",
  codebook: "floats",
  picks: "bytes",
  pickStride: "size",
  rows: "size",
  width: "size",
} as const;

const normalisation = {
  moments: "floats",
  x: "floats",
  gain: "floats",
  shift: "floats",
  rows: "size",
  width: "size",
  relu: "size",
} as const;

const softmax = { logits: "floats", noise: "floats?", choices: "size", temperature: "real" } as const;

const heaps = { distances: "doubles", ids: "doubles", queryCount: "size", k: "size" } as const;

export const DECLARATIONS = {
  gemm: product,
  dense: product,
  pack: { packed: "floats", b: "floats", n: "size", k: "size", flags: "size?" },
  packedSize: { n: "size", k: "size", flags: "size?" },
  floatsToAlignment: { array: "floats" },

  copy: window,
  scale: { ...window, a: "real" },
  axpy: { ...window, a: "real", y: "floats", yStride: "size?", repeatY: "size?" },
  scaleRowsTo: { data: "floats", length: "real", rows: "size", width: "size" },
  squaredLengths: { out: "floats", data: "floats", rows: "size", width: "size" },
  withSquares: { out: "floats", data: "floats", rows: "size", width: "size" },
  biasBackward: { dBias: "floats", gradients: "floats", activations: "floats?", rows: "size", width: "size" },
  sumByPick: {
    sums: "floats",
    data: "floats",
    stride: "size",
    picks: "bytes",
    pickStride: "size",
    rows: "size",
    width: "size",
  },

  sumSquares: { values: "floats" },
  qhadam: {
    values: "floats",
    means: "floats",
    squares: "floats",
    gradients: "floats",
    scale: "real",
    rate: "real",
    decay: "real",
    beta1: "real",
    beta2: "real",
    nu1: "real",
    nu2: "real",
  },

  chainDecode: { vectors: "floats", deviations: "floats?", codes: "bytes", rows: "size", ...chain },
  chainEncode: {
    codes: "bytes",
    vectors: "floats",
    rows: "size",
    beam: "size",
    margin: "real",
    scoring: "floats",
    squares: "floats",
    additive: "floats?",
    norms: "floats?",
    normScoring: "floats?",
    normPenalty: "real?",
    ...chain,
  },
  appendNorms: {
    out: "bytes",
    codes: "bytes",
    rows: "size",
    bytes: "size",
    groups: "size",
    width: "size",
    codebooks: "bytes",
    norms: "floats",
    unit: "real",
  },
  linkForward: { sums: "floats", lastSums: "floats", ...link },
  linkBackward: { dLastOuts: "floats", dCodebook: "floats", dSums: "floats", ...link },

  nibbleEncode: { ...nibbles, codes: "bytes", bytes: "size", vectors: "floats", shares: "floats", beam: "size" },
  nibbleDecode: { vectors: "floats", ...nibbleCodes },
  nibbleNorms: {
    out: "bytes",
    ...nibbleCodes,
    lengthShare: "real",
    pull: "floats",
    errorPerGain: "real",
    normMiddle: "real",
    normStep: "real",
  },
  nibbleTables: { tables: "floats", queries: "floats", reaches: "bytes", ...nibbles },

  batchNorm: { out: "floats", ...normalisation },
  batchNormBackward: { gradient: "floats", gainGradient: "floats", shiftGradient: "floats", ...normalisation },
  sumCodewords: { sums: "floats", codebooks: "floats", codes: "bytes", rows: "size", bytes: "size", width: "size" },
  gumbelNoise: { noise: "floats", choices: "size", scale: "real", seed: "size" },
  likeliestCodewords: { codes: "bytes", logits: "floats", choices: "size" },
  gumbelSoftmax: { assignments: "floats", ...softmax },
  gumbelSoftmaxBackward: { gradient: "floats", upstream: "floats", weights: "floats?", ...softmax },
  cvSquared: { gradient: "floats", logits: "floats", rows: "size", bytes: "size", weight: "real" },

  keepNearest: {
    ...heaps,
    queries: "floats",
    base: "floats",
    rows: "size",
    dim: "size",
    metric: "size",
    firstId: "real",
  },
  sortNearest: heaps,
  scanTables: {
    ids: "longs",
    distances: "doubles",
    picked: "bytes",
    pickedBytes: "size",
    tables: "floats",
    codes: "bytes",
    firstId: "longs",
    queryCount: "size",
    rows: "size",
    bytes: "size",
    k: "size",
  },
  codesWithin: {
    places: "ints",
    kept: "bytes",
    table: "floats",
    codes: "bytes",
    rows: "size",
    bytes: "size",
    least: "real",
    bound: "real",
  },
  rankLists: {
    probed: "ints",
    probeEnds: "ints",
    scores: "floats",
    limits: "floats",
    starts: "ints",
    ends: "ints",
    queryCount: "size",
    lists: "size",
  },
  packSublists: { ...sublists, codes: "bytes", ordinals: "doubles", order: "ints" },
  unpackSublists: { ids: "longs", ordinals: "doubles", codes: "bytes", ...sublists, ...idTable },
  scanLists: {
    ids: "longs",
    distances: "doubles",
    addresses: "doubles",
    firstAddress: "real",
    queryCount: "size",
    k: "size",
    tables: "floats",
    probed: "ints",
    probeEnds: "ints",
    listOffsets: "ints",
    firstSublist: "size",
    ...sublists,
    sublistCells: "ints",
    ...idTable,
    mask: "bytes?",
    queries: "floats?",
    width: "size?",
    cells: "floats?",
    cellTerms: "floats?",
    gains: "bytes?",
    normMiddle: "real?",
    normStep: "real?",
  },
  pickHeads: { ...picking, addresses: "doubles", firstAddress: "real", ...sublists, sublistCells: "ints?" },
  pickTails: { ...picking, rows: "doubles", store: "bytes", firstPage: "real", gap: "size", seen: "bytes?" },
  codeDistances: {
    distances: "doubles",
    ...picking,
    queryCount: "size",
    k: "size",
    queries: "floats",
    querySquares: "doubles",
    offsets: "floats",
    headTables: "floats",
    tailTables: "floats",
    cells: "floats",
    cellSquares: "doubles",
    width: "size",
    gains: "bytes",
    metric: "size",
    scale: "real",
    length: "real",
  },
  findOrdinals: { ordinals: "doubles", ids: "longs", ...idTable },
  unpackIds: { ids: "longs", packed: "bytes" },

  groupCodes: { order: "ints", starts: "ints", distinct: "bytes", codes: "bytes", rows: "size", bytes: "size" },
  groupIds: { order: "ints", starts: "ints", distinct: "longs", ids: "longs", rows: "size" },
  exactSquares: { out: "doubles", data: "floats", rows: "size", dim: "size" },
  groupDistances: {
    distances: "doubles",
    queries: "floats",
    querySquares: "doubles",
    vectors: "floats",
    order: "ints",
    starts: "ints",
    groups: "size",
    queryCount: "size",
    k: "size",
    dim: "size",
    metric: "size",
  },
  nextCandidates: {
    places: "ints",
    chosen: "longs",
    scored: "ints",
    open: "bytes",
    ids: "longs",
    distances: "doubles",
    queryCount: "size",
    width: "size",
    k: "size",
    patience: "real",
  },
  rowDistances: {
    distances: "doubles",
    queries: "floats",
    places: "ints",
    ids: "longs",
    queryCount: "size",
    k: "size",
    store: "bytes",
    firstId: "real",
    rows: "size",
    dim: "size",
    gap: "size",
    element: "size",
    metric: "size",
  },
  chooseNearest: {
    nearestIds: "longs",
    nearest: "doubles",
    ids: "longs",
    distances: "doubles",
    queryCount: "size",
    width: "size",
    k: "size",
  },

  unpackRows: { out: "floats", bytes: "bytes", rows: "size", dim: "size", gap: "size", valueBytes: "size" },
  packFvecs: { out: "floats", data: "floats", rows: "size", dim: "size" },
  finiteFloats: { bytes: "bytes" },
  checksum: { bytes: "bytes", check: "real" },
  rowChecksums: { sums: "ints", store: "bytes", rows: "ints", gap: "size", size: "size" },
  packFrames: {
    frames: "bytes",
    opening: "bytes",
    check: "real",
    count: "size",
    first: "bytes",
    second: "bytes?",
    third: "bytes?",
    fourth: "bytes?",
  },
} as const satisfies Record<string, Record<string, Declared>>;

export type KernelName = keyof typeof DECLARATIONS;

type TypeOf<Type> = Type extends `${infer Plain}?` ? TypeOf<Plain> : ParameterTypes[Type & keyof ParameterTypes];
type Optional<Parameters> = {
  [Key in keyof Parameters]: Parameters[Key] extends `${string}?` ? Key : never;
}[keyof Parameters];
type Typed<Parameters> = { [Key in keyof Parameters]: TypeOf<Parameters[Key]> };
type ArgsOf<Parameters> = Typed<Omit<Parameters, Optional<Parameters>>> & Partial<Typed<Parameters>>;

/** The one argument of a kernel. */
export type Args<Name extends KernelName> = ArgsOf<(typeof DECLARATIONS)[Name]>;

/** What both of a chain's kernels are told about it. */
export type ChainArgs = ArgsOf<typeof chain>;
