// The ways in which libraries wrap numbers in JSON objects.
import { denseItems, type Fields, isFields } from "./json-shapes.ts";

/** The rows of a tensor of ONNX Runtime, transformers.js or an inference server; anything else as it is. */
export function withoutTensor(value: unknown): unknown {
  if (!isFields(value)) return value;
  const { shape = value.dims, data = value.cpuData } = value;
  const items = Array.isArray(shape) && (Array.isArray(data) ? data : denseItems(Object(data)));
  if (!items || typeof items[0] === "object" || items.length !== shape.reduce((size, side) => size * side, 1))
    return value;
  const cut = (parts: unknown[], side: number) =>
    Array.from({ length: parts.length / side }, (_, at) => parts.slice(at * side, (at + 1) * side));
  const rows = shape.slice(1).reduceRight(cut, items);
  return { ...value, dims: undefined, shape: undefined, cpuData: undefined, data: rows };
}

/** The key in a line of Elasticsearch's bulk format that announces the next one, or null if that has none. */
export function bulkKey(record: unknown): unknown {
  const [[action, about] = [], ...rest] = Object.entries(Array.isArray(record) ? {} : Object(record));
  const isAction = /^(index|create)$/.test(action ?? "") && !rest.length && about?.constructor === Object;
  return isAction && Object.values(about as Fields).every((item) => typeof item !== "object")
    ? ((about as Fields)._id ?? null)
    : undefined;
}
