// What a value of each Parquet type means. hyparquet would round decimals and times, so those are read raw.
import type { FileMetaData, RowGroup, SchemaElement, SchemaTree } from "hyparquet";
import { assembleNested } from "hyparquet/src/assemble.js";
import { DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { type RandomAccess, viewOf } from "../../bytes.ts";
import { cellsOf, type Leaf } from "./parquet-pages.ts";
import {
  bytesText,
  dateText,
  decimal,
  document,
  fieldJson,
  float16,
  float32,
  intervalText,
  timestampText,
  timeText,
} from "./typed-values.ts";

/** Its logical type, by the new annotation or the old. */
export const kindOf = ({ logical_type, converted_type }: SchemaElement): string =>
  logical_type?.type ?? converted_type ?? "";

const DIGITS: Readonly<Record<string, number>> = { MILLIS: 3, MICROS: 6, NANOS: 9 };
/** The Julian day on which 1970 began. */
const EPOCH_DAY = 2_440_588n;

const whole = (value: unknown): bigint =>
  value instanceof Uint8Array
    ? BigInt.asIntN(8 * value.length, BigInt(`0x0${Buffer.from(value).toString("hex")}`))
    : BigInt(value as number);

const int96Text = (value: bigint): string =>
  timestampText(((value >> 64n) - EPOCH_DAY) * 86_400n * 10n ** 9n + BigInt.asUintN(64, value), 9);

function interval(bytes: Uint8Array): string {
  const [months, days, milliseconds] = [0, 4, 8].map((at) => viewOf(bytes).getUint32(at, true));
  return intervalText(months, days, BigInt(milliseconds) * 1_000_000n);
}

/** Makes a value fit for `labelText` and `fieldJson`. */
type Meaning = (value: never) => unknown;

/** Undefined for a type that hyparquet converts without loss. */
function meaningOfRaw(element: SchemaElement): Meaning | undefined {
  const { logical_type: logical, scale = 0 } = element;
  const [kind, oldUnit] = kindOf(element).split("_");
  const digits = DIGITS[logical && "unit" in logical ? logical.unit : oldUnit];
  if (kind === "TIMESTAMP") return (value) => timestampText(whole(value), digits);
  if (kind === "TIME") return (value) => timeText(whole(value), digits);
  if (kind === "DECIMAL") return (value) => decimal(whole(value), logical?.type === kind ? logical.scale : scale);
  if (kind === "DATE") return dateText;
  if (kind === "INTERVAL") return interval;
  if (kind === "JSON") return (value) => document(Buffer.from(value).toString());
  if (kind === "BSON") return bytesText;
  return element.type === "INT96" ? int96Text : undefined;
}

function meaningOfConverted(element: SchemaElement): Meaning {
  if (element.type === "FLOAT") return float32;
  if (kindOf(element) === "FLOAT16") return float16;
  return (value: unknown) => (value instanceof Uint8Array ? bytesText(value) : value);
}

/** As `cellsOf`, with each value as it is meant. */
export function* meantCells(
  file: RandomAccess,
  metadata: FileMetaData,
  group: RowGroup,
  leaf: Leaf,
): Generator<unknown> {
  const { element } = leaf;
  const ofRaw = meaningOfRaw(element);
  const meaning = ofRaw ?? meaningOfConverted(element);
  const raw = { ...element, type: "INT64", logical_type: undefined, converted_type: undefined } as const;
  const meant = (cell: unknown): unknown =>
    Array.isArray(cell) ? cell.map(meant) : cell === null || cell === undefined ? null : meaning(cell as never);
  for (const cell of cellsOf(file, metadata, group, ofRaw ? { ...leaf, element: raw } : leaf)) yield meant(cell);
}

/** Parquet has no durations. Arrow writes them as plain integers, and their units in a schema of its own. */
export async function markDurations({ schema, key_value_metadata: notes }: FileMetaData): Promise<void> {
  const message = notes?.find(({ key }) => key === "ARROW:schema")?.value;
  const leaves = schema.filter(({ num_children }) => !num_children);
  if (!message || !leaves.some((leaf) => leaf.type === "INT64" && !kindOf(leaf))) return;
  const { durationDigits } = await import("./arrow-values.ts");
  durationDigits(Buffer.from(message, "base64")).forEach((scale, at) => {
    if (scale !== undefined) Object.assign(leaves[at], { converted_type: "DECIMAL", scale });
  });
}

/** A column, or a member of a struct. */
export interface Member {
  /** Dotted, as in order.total. */
  readonly name: string;
  /** The column's name, and then those of the members that lead here. */
  readonly path: readonly string[];
  /** The column's schema, without the members that are off that path. */
  readonly tree: SchemaTree;
}

export function membersOf({ children }: SchemaTree): Member[] {
  return children.flatMap((child) => {
    const isStruct = !kindOf(child.element) && child.element.repetition_type !== "REPEATED";
    const inner = isStruct ? membersOf(child) : [];
    const own = { name: child.path.join("."), path: child.path, tree: child };
    return [own, ...inner.map((member) => ({ ...member, tree: { ...child, children: [member.tree] } }))];
  });
}

/** For the times within a variant, which hyparquet decodes itself. */
const PARSERS = {
  ...DEFAULT_PARSERS,
  timestampFromMilliseconds: (count: bigint) => timestampText(count, 3),
  timestampFromMicroseconds: (count: bigint) => timestampText(count, 6),
  timestampFromNanoseconds: (count: bigint) => timestampText(count, 9),
  dateFromDays: dateText,
};

/** A member's cells in one row group, as JSON. */
export function keptCells(file: RandomAccess, metadata: FileMetaData, group: RowGroup, member: Member): string[] {
  const columns = new Map<string, unknown[]>();
  function readLeaves(tree: SchemaTree, read: typeof cellsOf): void {
    if (!tree.children.length) columns.set(tree.path.join("."), [...read(file, metadata, group, tree)]);
    for (const child of tree.children) readLeaves(child, kindOf(tree.element) === "VARIANT" ? cellsOf : read);
  }
  readLeaves(member.tree, meantCells);
  assembleNested(columns, member.tree, PARSERS);
  const [column, ...within] = member.path;
  const cells = columns.get(column) ?? [];
  if (cells.length < group.num_rows) throw new Error("a column ends early");
  return cells.map((cell) => fieldJson(within.reduce((value, name) => Object(value)[name], cell)));
}
