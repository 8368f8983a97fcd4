/** A batch: `data` is (rows, dim), row-major, and exactly that long. */
export interface Matrix<Data = Float32Array> {
  /** Row after row. */
  readonly data: Data;
  /** The number of rows. */
  readonly rows: number;
  /** The values in each. */
  readonly dim: number;
}

/** One row of `dim` bytes for each vector. */
export type Codes = Matrix<Uint8Array>;

/** What a stage reads. A consumer may keep a batch: producers never reuse its memory. */
export type Batches<Batch> = AsyncIterable<Batch> | Iterable<Batch>;

/** Lower is nearer under each: l2 is the squared distance, cosine is 1 - cos, ip is minus the inner product. */
export const METRICS = ["l2", "cosine", "ip"] as const;
export type Metric = (typeof METRICS)[number];

/** Each query's nearest rows, nearest first, ties to the lower id. The id -1, at no finite distance, pads a short row. */
export interface Neighbours {
  /** The number of rows. */
  readonly queries: number;
  /** The results in each. */
  readonly k: number;
  /** (queries, k) */
  readonly ids: BigInt64Array;
  /** (queries, k), as `Metric` defines them */
  readonly distances: Float64Array;
}

type Numbers = Float32Array | Uint8Array | Int32Array;

/** Bytes may be a Buffer, whose constructor prints a warning. */
function like<Data extends Numbers>(data: Data, length: number): Data {
  const Type = data instanceof Uint8Array ? Uint8Array : data.constructor;
  return new (Type as new (length: number) => Data)(length);
}

export const zeros = (rows: number, dim: number): Matrix => ({ data: new Float32Array(rows * dim), rows, dim });

/** The start of `memory` as a matrix, or else zeros. */
export const within = (memory: Float32Array | undefined, rows: number, dim: number): Matrix =>
  memory ? { data: memory.subarray(0, rows * dim), rows, dim } : zeros(rows, dim);

/** Rows [start, end), as a view. */
export function sliceRows<Data extends Numbers>(matrix: Matrix<Data>, start: number, end = matrix.rows): Matrix<Data> {
  const { data, dim } = matrix;
  const rows = Math.max(0, Math.min(end, matrix.rows) - start);
  return { data: data.subarray(start * dim, (start + rows) * dim) as Data, rows, dim };
}

/** One row, as a view. */
export const rowOf = <Data extends Numbers>({ data, dim }: Matrix<Data>, row: number): Data =>
  data.subarray(row * dim, (row + 1) * dim) as Data;

/** Views of at most `size` rows each. */
export function* splitRows<Data extends Numbers>(matrix: Matrix<Data>, size: number): Generator<Matrix<Data>> {
  for (let start = 0; start < matrix.rows; start += size) yield sliceRows(matrix, start, start + size);
}

/** A copy of the listed rows, at the start of `into` if that is given. */
export function takeRows<Data extends Numbers>(
  { data, dim }: Matrix<Data>,
  rows: ArrayLike<number>,
  into?: Data,
): Matrix<Data> {
  const taken = (into?.subarray(0, rows.length * dim) as Data | undefined) ?? like(data, rows.length * dim);
  for (let i = 0; i < rows.length; i++) taken.set(data.subarray(rows[i] * dim, (rows[i] + 1) * dim), i * dim);
  return { data: taken, rows: rows.length, dim };
}

/** Joins one or more batches of one width. */
export function concatRows<Data extends Numbers>(parts: readonly Matrix<Data>[]): Matrix<Data> {
  if (parts.length === 1) return parts[0];
  const { dim } = parts[0];
  const rows = parts.reduce((sum, part) => sum + part.rows, 0);
  const data = like(parts[0].data, rows * dim);
  let at = 0;
  for (const part of parts) {
    data.set(part.data, at);
    at += part.data.length;
  }
  return { data, rows, dim };
}

/** Gives `out`, once `fill` has written its rows from those of `input`, at most `size` at a time. */
export function fillRows<To extends Numbers, From extends Numbers>(
  out: Matrix<To>,
  input: Matrix<From>,
  size: number,
  fill: (to: To, from: Matrix<From>) => void,
): Matrix<To> {
  for (let at = 0; at < input.rows; at += size)
    fill(sliceRows(out, at, at + size).data, sliceRows(input, at, at + size));
  return out;
}

/** `transform` on at most `size` rows at a time, which bounds its working memory. There must be at least one row. */
export function mapRows(matrix: Matrix, size: number, transform: (some: Matrix) => Matrix): Matrix {
  let result = zeros(0, 0);
  for (let start = 0; start < matrix.rows; start += size) {
    const { data, dim } = transform(sliceRows(matrix, start, start + size));
    if (start === 0) result = zeros(matrix.rows, dim);
    result.data.set(data, start * dim);
  }
  return result;
}

/** A copy of the listed columns. */
export function takeColumns({ data, rows, dim }: Matrix, columns: readonly number[]): Matrix {
  const taken = zeros(rows, columns.length);
  for (let row = 0, at = 0; row < rows; row++) {
    for (let j = 0; j < columns.length; j++) taken.data[at++] = data[row * dim + columns[j]];
  }
  return taken;
}

/** Columns [start, end), as a copy. */
export function sliceColumns<Data extends Numbers>(
  matrix: Matrix<Data>,
  start: number,
  end = matrix.dim,
): Matrix<Data> {
  const { data, rows, dim } = matrix;
  const sliced = like(data, rows * (end - start));
  for (let row = 0; row < rows; row++)
    sliced.set(data.subarray(row * dim + start, row * dim + end), row * (end - start));
  return { data: sliced, rows, dim: end - start };
}

/** Writes the columns of `from` over those of `to` from `start` on, and gives `to`. */
export function setColumns<Data extends Numbers>(to: Matrix<Data>, start: number, from: Matrix<Data>): Matrix<Data> {
  for (let row = 0; row < from.rows; row++) to.data.set(rowOf(from, row), row * to.dim + start);
  return to;
}

export function transposed({ data, rows, dim }: Matrix): Matrix {
  const result = zeros(dim, rows);
  for (let i = 0; i < rows; i++) for (let j = 0; j < dim; j++) result.data[j * rows + i] = data[i * dim + j];
  return result;
}

export function dot(a: Float32Array, b: Float32Array): number {
  let sum = 0;
  for (let j = 0; j < a.length; j++) sum += a[j] * b[j];
  return sum;
}
