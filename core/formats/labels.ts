// A labels file: UTF-8 text, in which line N, counted from 0, names the vector with id N.
import { crc32 } from "node:zlib";
import { DataError, option, phrase } from "../errors.ts";
import type { IdRange } from "../ids.ts";
import { tryParse } from "./exact-json.ts";
import { encodingOf } from "./source.ts";

/** JSON itself leaves DEL and the C1 controls as they are, and a terminal obeys those too. */
export const escapeControls = (json: string): string =>
  json.replace(/\p{Cc}/gu, (sign) => `\\u00${sign.charCodeAt(0).toString(16)}`);

export const jsonString = (text: string): string => escapeControls(JSON.stringify(text));

/** As it is, or as a JSON string where it would otherwise break its line or its cell. */
export const escapeLabel = (label: string): string => (/^["\ufeff]|\p{Cc}/u.test(label) ? jsonString(label) : label);

/** A spreadsheet runs a cell that starts with =, +, - or @, even in quotes, but not after an apostrophe. */
export const csvLabel = (label: string): string =>
  `"${(/^[\s\p{Cc}]*[-=+@'＝＋－＠]|^[\t\r\n]/u.test(label) ? `'${label}` : label).replaceAll('"', '""')}"`;

const unescapeLabel = (line: string): string => (line[0] === '"' ? ((tryParse(line) as string) ?? line) : line);

export const formatLabels = (labels: readonly string[]): string =>
  labels.map((label) => `${escapeLabel(label)}\n`).join("");

export interface Labels {
  /** The label of this id. */
  (id: bigint): string;
  /** How many there are. */
  readonly count: number;
}

/** Indexes the lines and decodes each on demand, so that millions of labels cost little more than their bytes. */
export function parseLabels(file: Uint8Array): Labels {
  const encoding = encodingOf(file);
  const bytes =
    encoding === "utf-8"
      ? Buffer.from(file.buffer, file.byteOffset, file.length)
      : Buffer.from(new TextDecoder(encoding).decode(file));
  if (bytes.subarray(0, 4096).includes(0)) {
    throw new DataError("this is binary data, not labels; give one label a line, as fvecs-cat saves them");
  }
  const newline = bytes.includes(10) ? 10 : 13;
  let starts = new Float64Array(1024);
  let count = 0;
  let at = bytes.toString("utf8", 0, 3) === "\ufeff" ? 3 : 0;
  while (at < bytes.length) {
    if (count + 2 > starts.length) starts = Float64Array.from({ length: 2 * starts.length }, (_, i) => starts[i]);
    starts[count++] = at;
    while (at < bytes.length && bytes[at] !== newline) at++;
    at++;
  }
  starts[count] = bytes.length;
  const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  const label = (id: bigint): string => {
    if (id < 0n || id >= count)
      throw new DataError(`has ${count} labels, so none for id ${id}; give the labels of the whole base`);
    try {
      return unescapeLabel(
        decoder.decode(bytes.subarray(starts[Number(id)], starts[Number(id) + 1])).replace(/\r?\n?$/, ""),
      );
    } catch {
      throw new DataError(`line ${id + 1n} is not UTF-8; convert the file, as with iconv -f cp1252 -t utf-8`);
    }
  };
  return Object.assign(label, { count });
}

/** One file's lines after another's. */
export function joinLabels(parts: readonly Labels[]): Labels {
  if (parts.length === 1) return parts[0];
  const count = parts.reduce((sum, part) => sum + part.count, 0);
  const label = (id: bigint): string => {
    let place = 0;
    let rest = id;
    for (; place < parts.length - 1 && rest >= parts[place].count; place++) rest -= BigInt(parts[place].count);
    return parts[place](rest);
  };
  return Object.assign(label, { count });
}

const COMPARED_LABELS = 2000;

/** Throws if the labels are those that the base's rows have, but in another order. Other labels may be anything. */
export function checkLabelsInStep(labels: Labels, own: readonly (string | undefined)[], firstId: bigint): void {
  const step = Math.ceil(own.length / COMPARED_LABELS);
  const strays = new Map<string, number>();
  for (let row = 0; row < own.length && firstId + BigInt(row) < labels.count; row += step) {
    const listed = labels(firstId + BigInt(row));
    if (own[row] !== undefined && listed !== own[row]) strays.set(listed, row);
  }
  // Two columns of numbers may well have the same values in other rows.
  const elsewhere = new Set(own.filter((label) => strays.has(label as string) && !/^\d+$/.test(label as string)));
  if (2 * elsewhere.size <= strays.size) return;
  const [[listed, row]] = strays;
  throw new DataError(
    phrase`line ${firstId + BigInt(row) + 1n} is ${jsonString(listed)}, which belongs to another row of the vectors; save the labels from the shards in their order, or use ${option("labelColumn")}`,
  );
}

/** Throws if some of a base's ids have no label. Returns a doubt, if there are labels to spare. */
export function checkLabelsFit({ count }: Labels, ranges: readonly IdRange[]): string | undefined {
  const start = ranges[0]?.[0] ?? 0n;
  const end = ranges.at(-1)?.[1] ?? 0n;
  if (end > count) {
    const way =
      start > 0n
        ? phrase`save them without ${option("skip")}, since line N names id N`
        : "give the labels of the whole base";
    throw new DataError(phrase`has ${count} labels, so none for id ${end - 1n}; ${way}`);
  }
  if (start > 0n || end === BigInt(count)) return undefined;
  return `has ${count} labels for ${end} ids; if a header or another base's labels are among them, the answers are mislabelled`;
}

export interface RepeatCounter {
  /** Takes the next label. */
  add(label: string): void;
  /** How many of those repeat an earlier one. */
  repeats(): number;
}

/** It holds eight bytes for each label. */
export function createRepeatCounter(): RepeatCounter {
  let hashes = new BigUint64Array(1024);
  let count = 0;
  return {
    add(label) {
      if (count === hashes.length) {
        const held = hashes;
        hashes = new BigUint64Array(2 * count);
        hashes.set(held);
      }
      // FNV-1a beside a CRC: two labels in a billion hardly ever agree in both.
      let fnv = 0x811c9dc5;
      for (let i = 0; i < label.length; i++) fnv = Math.imul(fnv ^ label.charCodeAt(i), 0x01000193);
      hashes[count++] = (BigInt(crc32(label)) << 32n) | BigInt(fnv >>> 0);
    },
    repeats() {
      const sorted = hashes.subarray(0, count).sort();
      return sorted.reduce((sum, hash, i) => sum + +(hash === sorted[i - 1]), 0);
    },
  };
}
