// Float32 tensors and text metadata in the safetensors format, with a CRC-32 of the whole file in the metadata.
import { crc32 } from "node:zlib";
import { bytesOf, viewOf } from "../bytes.ts";
import { DataError } from "../errors.ts";
import { MAX_HEADER_BYTES } from "../limits.ts";
import type { Tensor, Tensors } from "../model/model.ts";
import { orReencoded } from "./reencoded.ts";
import { parseObject, quoted } from "./stream.ts";

export interface Safetensors {
  /** By name. */
  readonly tensors: Tensors;
  /** The key "crc32" is the format's own. */
  readonly metadata: Readonly<Record<string, string>>;
}

/** The checksum's eight hex digits follow this, and so stand at a fixed place. */
const OPENING = '{"__metadata__":{"crc32":"';
const DIGITS_START = 8 + OPENING.length;
const DIGITS_END = DIGITS_START + 8;
/** Tensors start on a cache line. */
const ALIGNMENT = 64;

const text = (bytes: Uint8Array, start: number, end: number): string =>
  String.fromCharCode(...bytes.subarray(start, end));

const checksum = (file: Uint8Array): string =>
  crc32(file.subarray(DIGITS_END), crc32(file.subarray(0, DIGITS_START)))
    .toString(16)
    .padStart(8, "0");

export const SIGNATURE_BYTES = DIGITS_START;

/** Whether a file that starts with these bytes (SIGNATURE_BYTES are needed) came from `encodeSafetensors`. */
export const isSafetensors = (start: Uint8Array): boolean => text(start, 8, DIGITS_START) === OPENING;

/** Tensors are laid out by name, so equal contents give equal bytes. */
export function encodeSafetensors({ tensors, metadata }: Safetensors): Uint8Array {
  const names = Object.keys(tensors).sort();
  const member = (name: string, value: unknown) => `,${JSON.stringify(name)}:${JSON.stringify(value)}`;
  let size = 0;
  const entries = names.map((name) => {
    const { shape, data } = tensors[name];
    size += data.byteLength;
    return member(name, { dtype: "F32", shape, data_offsets: [size - data.byteLength, size] });
  });
  const notes = Object.entries(metadata).map(([name, value]) => member(name, value));
  const header = Buffer.from(`${OPENING}00000000"${notes.join("")}}${entries.join("")}}`);
  let at = Math.ceil((8 + header.length) / ALIGNMENT) * ALIGNMENT;
  const file = Buffer.allocUnsafeSlow(at + size).fill(" ", 0, at);
  file.writeBigUInt64LE(BigInt(at - 8));
  file.set(header, 8);
  for (const name of names) {
    file.set(bytesOf(tensors[name].data), at);
    at += tensors[name].data.byteLength;
  }
  file.write(checksum(file), DIGITS_START);
  return file;
}

const damaged = (what: string): DataError => new DataError(`${what}; copy or make the file again`);
export const areSizes = (list: unknown): list is number[] =>
  Array.isArray(list) && list.every((size) => Number.isSafeInteger(size) && size >= 0);

function decodeTensor(name: string, entry: unknown, body: Uint8Array): Tensor {
  const { dtype, shape, data_offsets: offsets } = Object(entry);
  if (dtype === "F32" && areSizes(shape) && areSizes(offsets)) {
    const length = shape.reduce((size, side) => size * side, 1);
    const [start, end] = offsets;
    if (start % 4 === 0 && end === start + 4 * length && end <= body.length) {
      return { shape, data: new Float32Array(body.buffer, body.byteOffset + start, length) };
    }
  }
  throw damaged(`tensor ${quoted(name)} is not float32, or does not fit its shape`);
}

/** The tensors are views of `file`, where it is aligned for that. */
export function decodeSafetensors(file: Uint8Array): Safetensors {
  if (!isSafetensors(file)) throw damaged("this is not a safetensors file from unq, or its start is damaged");
  if (file.length <= DIGITS_END || text(file, DIGITS_START, DIGITS_END) !== checksum(file)) {
    throw orReencoded(file, damaged("the checksum is wrong, so the file is truncated or damaged"));
  }
  const length = Number(viewOf(file).getBigUint64(0, true));
  const header = length <= Math.min(MAX_HEADER_BYTES, file.length - 8) && parseObject(file.subarray(8, 8 + length));
  if (!header) throw damaged("the header is not a JSON object of at most 16 MiB");
  const { __metadata__: notes, ...entries } = header;
  const { crc32: _, ...metadata } = Object(notes);
  if (Object.values(metadata).some((value) => typeof value !== "string")) throw damaged("the metadata is not text");
  const rest = file.subarray(8 + length);
  const body = rest.byteOffset % 4 ? new Uint8Array(rest) : rest;
  const tensors = Object.entries(entries).map(([name, entry]) => [name, decodeTensor(name, entry, body)]);
  return { tensors: Object.fromEntries(tensors), metadata };
}
