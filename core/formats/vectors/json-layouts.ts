// The ways in which libraries wrap numbers in JSON objects.
import { type Binary, binary } from "./binary-values.ts";
import type { Fields } from "./json-shapes.ts";

/** A typed array, as in {"0": 0.5, "1": 2}. */
export function denseItems(value: Fields): number[] | undefined {
  const items = Object.values(value);
  const dense = items.length > 1 && items.every((_, at) => typeof value[at] === "number");
  return dense ? (items as number[]) : undefined;
}

/** Node's Buffer, and MongoDB's binary data, whose subtype 9 is a vector that starts with its type and its spare bits. */
export function bytesIn({ type, data, $binary }: Fields): Binary | number[] | undefined {
  if (type === "Buffer" && Array.isArray(data)) return binary(Uint8Array.from(data));
  const { base64, subType } = Object($binary);
  if (typeof base64 !== "string") return undefined;
  const bytes = Buffer.from(base64, "base64");
  if (Number(subType) !== 9) return binary(bytes);
  if (bytes[0] !== 0x10) return binary(bytes.subarray(2), bytes[0] === 0x03 ? "i8" : "f32");
  return Array.from(
    { length: 8 * (bytes.length - 2) - bytes[1] },
    (_, at) => (bytes[2 + (at >> 3)] >> (7 - (at & 7))) & 1,
  );
}

/** The rows of a tensor of ONNX Runtime, transformers.js or an inference server; anything else as it is. */
export function withoutTensor(value: unknown): unknown {
  const {
    dims,
    shape = dims,
    cpuData,
    data = cpuData,
  } = Array.isArray(value) ? ({} as Fields) : (Object(value) as Fields);
  const items = Array.isArray(shape) && (Array.isArray(data) ? data : denseItems(Object(data)));
  if (!items || typeof items[0] === "object" || items.length !== shape.reduce((size, side) => size * side, 1))
    return value;
  const cut = (parts: unknown[], side: number) =>
    Array.from({ length: parts.length / side }, (_, at) => parts.slice(at * side, (at + 1) * side));
  return {
    ...(value as Fields),
    dims: undefined,
    shape: undefined,
    cpuData: undefined,
    data: shape.slice(1).reduceRight(cut, items),
  };
}

/** The key in a line of Elasticsearch's bulk format that announces the next one, or null if that has none. */
export function bulkKey(record: unknown): unknown {
  const [[action, about] = [], ...rest] = Object.entries(Array.isArray(record) ? {} : Object(record));
  const isAction = /^(index|create)$/.test(action ?? "") && !rest.length && about?.constructor === Object;
  return isAction && Object.values(about as Fields).every((item) => typeof item !== "object")
    ? ((about as Fields)._id ?? null)
    : undefined;
}
