// The library's callers may have no type checker, so each argument is checked before the core sees it.

import { bytesOf } from "../bytes.ts";
import { DataError, UsageError } from "../errors.ts";
import { ID_LIMIT, wordsOf } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import { concatRows, type Matrix, zeros } from "../matrix.ts";
import type { CodeRun } from "../types/codes.ts";
import { isOneVector, isVectorList, listAs, shaped, vectorsIn, viewAs } from "./arrays.ts";
import type { Batches, Codes, IdList, Metric, NeighbourIds, VectorInput, Vectors } from "./types.ts";

export interface Rule {
  readonly takes: string;
  holds(value: unknown): boolean;
}

export const whole = (min: number, max = Number.MAX_SAFE_INTEGER): Rule => ({
  takes: `a whole number ${max < Number.MAX_SAFE_INTEGER ? `from ${min} to ${max}` : `of ${min} or more`}`,
  holds: (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
});
export const positive: Rule = {
  takes: "a number above 0",
  holds: (value) => Number.isFinite(value) && (value as number) > 0,
};
export const text: Rule = { takes: "a string", holds: (value) => typeof value === "string" };
export const oneOf = (values: readonly unknown[]): Rule => ({
  takes: `one of ${values.join(", ")}`,
  holds: (value) => values.includes(value),
});

export function checkValue(name: string, value: unknown, { takes, holds }: Rule): void {
  if (!holds(value)) throw new UsageError(`${name} takes ${takes}`);
}

/** An unknown option is refused, since a misspelt one would otherwise give a wrong answer in silence. */
export function checkOptions<Options extends object>(options: Options, rules: Record<keyof Options, Rule>): Options {
  const known = Object.keys(rules).join(", ");
  if (typeof options !== "object" || !options)
    throw new UsageError(`the options must be an object with any of ${known}`);
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, name)) throw new UsageError(`unknown option ${JSON.stringify(name)}; use ${known}`);
    if (value !== undefined) checkValue(name, value, rules[name as keyof Options]);
  }
  return options;
}

const isCount = whole(0).holds;

const otherDim = (what: string, dim: number, wanted: number): DataError =>
  new DataError(`${what} have dimension ${dim} where ${wanted} is needed; use one kind throughout`);

interface Expected {
  readonly dim?: number;
  readonly metric?: Metric;
}

/** `first` is the number of the batch's first row, for messages. */
export function checkVectors(
  kernels: Kernels,
  what: string,
  batch: VectorInput,
  expected: Expected,
  first = 0,
): Matrix {
  const { data, rows, dim } = vectorsIn(what, batch);
  if (rows > 0 && dim !== (expected.dim ?? dim)) throw otherDim(what, dim, expected.dim ?? dim);
  if (!kernels.finiteFloats({ bytes: bytesOf(data) })) {
    const row = first + Math.floor(data.findIndex((value) => !Number.isFinite(value)) / dim);
    throw new DataError(`row ${row} of ${what} holds NaN or infinity; remove it`);
  }
  for (let row = 0; expected.metric === "cosine" && row < rows; row++) {
    if (data[row * dim] !== 0 || data.subarray(row * dim, (row + 1) * dim).some(Boolean)) continue;
    throw new DataError(`row ${first + row} of ${what} is zero, which has no direction for cosine; remove it`);
  }
  return { data, rows, dim };
}

export function checkCodes(codes: Codes, bytes: number): Matrix<Uint8Array> {
  const isByte = (item: unknown): boolean => typeof item === "number" && item === (item & 255);
  const given = Array.isArray(codes?.data) ? listAs(Uint8Array, codes.data, isByte) : viewAs(Uint8Array, codes?.data);
  const { data, rows, dim } = shaped("the codes", "Uint8Array", codes, given);
  const { firstId = 0n } = codes;
  if (rows > 0 && dim !== bytes) {
    throw new DataError(`the codes have ${dim} bytes and the model's have ${bytes}; use the model that made them`);
  }
  if (typeof firstId !== "bigint" || firstId < 0n || firstId + BigInt(rows) > ID_LIMIT) {
    throw new UsageError("firstId takes a bigint that keeps every id between 0 and 2^63 - 1");
  }
  return { data, rows, dim: bytes };
}

export function checkIds(what: string, lists: NeighbourIds): Matrix<BigInt64Array> {
  const { queries, k } = lists ?? {};
  const ids = listAs(BigInt64Array, lists?.ids, (id) => typeof id === "bigint" || Number.isSafeInteger(id));
  if (!ids || !isCount(queries) || !isCount(k) || ids.length !== queries * k) {
    throw new UsageError(`${what} must be { queries, k, ids }, with a BigInt64Array of queries * k ids`);
  }
  return { data: ids, rows: queries, dim: k };
}

export const isMany = <Batch>(given: Batches<Batch>): given is Iterable<Batch> | AsyncIterable<Batch> =>
  !isOneVector(given) &&
  !isVectorList(given) &&
  !ArrayBuffer.isView(given) &&
  (Symbol.iterator in Object(given) || Symbol.asyncIterator in Object(given));

export const eachOf = <Batch>(given: Batches<Batch>) => (isMany(given) ? given : [given]);

/** Checked batches of one width, without the empty ones. */
export async function* vectorBatches(
  kernels: Kernels,
  what: string,
  given: Batches<VectorInput>,
  expected: Expected = {},
) {
  let first = 0;
  let dim = expected.dim;
  for await (const each of eachOf(given)) {
    const batch = checkVectors(kernels, what, each, { metric: expected.metric, dim }, first);
    if (batch.rows === 0) continue;
    first += batch.rows;
    dim = batch.dim;
    yield batch;
  }
}

export async function* codeRuns(given: Batches<Codes>, bytes: number): AsyncGenerator<CodeRun> {
  let nextId = 0n;
  for await (const each of eachOf(given)) {
    const codes = checkCodes(each, bytes);
    const { firstId = nextId } = each;
    nextId = firstId + BigInt(codes.rows);
    yield { firstId, codes };
  }
}

export async function collect(
  kernels: Kernels,
  vectors: Batches<VectorInput>,
  expected: Expected = {},
): Promise<Vectors> {
  const parts: Matrix[] = [];
  for await (const batch of vectorBatches(kernels, "the vectors", vectors, expected)) parts.push(batch);
  return parts.length ? concatRows(parts) : zeros(0, 0);
}

export const idList: Rule = {
  takes: "an array, a set or a typed array of ids",
  holds: (value) => typeof value === "object" && Symbol.iterator in Object(value),
};

export function checkIdList(name: string, ids: IdList): BigInt64Array {
  checkValue(name, ids, idList);
  const given = Array.isArray(ids) || ArrayBuffer.isView(ids) ? (ids as ArrayLike<number | bigint>) : [...ids];
  const checked = new BigInt64Array(given.length);
  const words = wordsOf(checked);
  for (let at = 0; at < given.length; at++) {
    const id = given[at];
    if (typeof id === "bigint" && id >= 0n && id < ID_LIMIT) checked[at] = id;
    else if (typeof id === "number" && Number.isSafeInteger(id) && id >= 0) {
      words[2 * at] = id;
      words[2 * at + 1] = id / 2 ** 32;
    } else {
      throw new UsageError(
        `${name} holds ${typeof id === "string" ? `the string ${JSON.stringify(String(id).slice(0, 30))}` : String(id).slice(0, 30)}, which is no id; give whole numbers from 0 to 2^63 - 1`,
      );
    }
  }
  return checked;
}

export const share: Rule = {
  takes: "a number above 0 and up to 1",
  holds: (value) => typeof value === "number" && value > 0 && value <= 1,
};
