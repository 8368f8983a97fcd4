// What a program may give for vectors, codes and bytes: plain arrays, and typed arrays of any realm, such as Jest's.
import { DataError, UsageError } from "../errors.ts";
import { type Matrix, splitRows, zeros } from "../matrix.ts";

type Typed = Float32Array | Float64Array | Uint8Array | BigInt64Array;
interface TypedClass<Data> {
  readonly name: string;
  new (buffer: ArrayBuffer, offset: number, length: number): Data;
  from(values: never): Data;
}

export const isList = (value: unknown): value is ArrayLike<unknown> =>
  Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);

/** "Float32Array", "Object" and so on. Unlike `instanceof`, it holds across realms. */
export const kindOf = (value: unknown): string => Object.prototype.toString.call(value).slice("[object ".length, -1);

/** A view in this realm, if the value is an array of that very type. */
export function viewAs<Data extends Typed>(Type: TypedClass<Data>, value: unknown): Data | undefined {
  if (kindOf(value) !== Type.name) return undefined;
  const { buffer, byteOffset, length } = value as Typed;
  return new Type(buffer as ArrayBuffer, byteOffset, length);
}

/** A view, or else a copy of a list whose items all `fit`. */
export function listAs<Data extends Typed>(
  Type: TypedClass<Data>,
  value: unknown,
  fits: (item: unknown) => boolean = (item) => typeof item === "number",
): Data | undefined {
  const own = viewAs(Type, value);
  if (own || !isList(value)) return own;
  for (let at = 0; at < value.length; at++) if (!fits(value[at])) return undefined;
  return Type.from((Type.name === "BigInt64Array" ? Array.from(value as number[], BigInt) : value) as never);
}

export const bytesIn = (value: unknown): Uint8Array | undefined =>
  kindOf(value) === "ArrayBuffer" ? new Uint8Array(value as ArrayBuffer) : viewAs(Uint8Array, value);

/** A tensor has `data` and `dims`. */
function valuesOf(what: string, vector: unknown): Float32Array {
  const { data, dims } = Object(vector);
  const values = isList(vector) ? vector : isList(data) && data.length === dims?.at?.(-1) ? data : undefined;
  if (!values?.length)
    throw new UsageError(`${what} is no vector; give an array of numbers, a Float32Array, or a tensor of one vector`);
  const floats = listAs(Float32Array, values);
  if (floats) return floats;
  throw new DataError(`${what} holds something that is no number; repair it`);
}

/** `nameOf` says what each is called in messages. */
export function matrixOf(vectors: readonly unknown[], nameOf: (row: number) => string): Matrix {
  const matrix = zeros(vectors.length, vectors.length && valuesOf(nameOf(0), vectors[0]).length);
  const { data, dim } = matrix;
  for (let row = 0; row < vectors.length; row++) {
    const values = valuesOf(nameOf(row), vectors[row]);
    if (values.length !== dim)
      throw new DataError(`${nameOf(row)} has dimension ${values.length}, after others of ${dim}; use one kind`);
    data.set(values, row * dim);
  }
  return matrix;
}

export const isOneVector = (given: unknown): boolean =>
  isList(given)
    ? typeof given[0] === "number"
    : isList(Object(given).data) && Object(given).data.length === Object(given).dims?.at?.(-1);

/** A list of vectors is one batch, and not a list of batches. */
export const isVectorList = (given: unknown): given is readonly unknown[] =>
  Array.isArray(given) && isOneVector(given[0]);

const isCount = (value: unknown): boolean => Number.isInteger(value) && (value as number) >= 0;

/** `data` is undefined if the batch's own is not of a kind that will do. */
export function shaped<Data extends Typed>(
  what: string,
  kind: string,
  batch: unknown,
  data: Data | undefined,
): Matrix<Data> {
  const { rows, dim } = Object(batch);
  if (!data || !isCount(rows) || !isCount(dim) || (rows > 0 && dim === 0))
    throw new UsageError(`${what} must be { data, rows, dim }, with a ${kind} or an array of numbers as data`);
  if (data.length !== rows * dim)
    throw new UsageError(`${what} hold ${data.length} values, not ${rows} rows of ${dim}; correct rows or dim`);
  return { data, rows, dim };
}

/** Copies of the vectors, `size` at a time. */
export function copiesIn(what: string, given: unknown, size: number): Matrix[] {
  if (!isVectorList(given))
    return Array.from(splitRows(vectorsIn(what, given), size), (part) => ({ ...part, data: part.data.slice() }));
  return Array.from({ length: Math.ceil(given.length / size) }, (_, part) =>
    matrixOf(given.slice(part * size, (part + 1) * size), (row) => `row ${part * size + row} of ${what}`),
  );
}

/** From one vector, a list of them, a tensor of them, or { data, rows, dim }. */
export function vectorsIn(what: string, given: unknown): Matrix {
  if (isOneVector(given)) return matrixOf([given], () => `the one row of ${what}`);
  if (Array.isArray(given)) return matrixOf(given, (row) => `row ${row} of ${what}`);
  const { data, dims } = Object(given);
  const batch = dims?.length === 2 ? { rows: dims[0], dim: dims[1] } : given;
  // Bytes are codes.
  return shaped(what, "Float32Array", batch, viewAs(Uint8Array, data) ? undefined : listAs(Float32Array, data));
}
