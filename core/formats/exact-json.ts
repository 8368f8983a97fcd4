// JSON that keeps the digits of numbers which a double would round.
import { DataError } from "../errors.ts";

const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/.source;

/** Finds `pattern`, as its first group, where it is not within a string. */
export const outsideStrings = (pattern: string): RegExp => new RegExp(`${STRING}|(${pattern})`, "g");

export const LONG_INTEGER = /(?<![\d.eE+-])-?\d{16,}(?![\d.eE])/.source;
const LONG_INTEGERS = outsideStrings(LONG_INTEGER);

/** Undefined for text that is not JSON. */
export function tryParse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** As JSON.parse, but a whole number that a double would round becomes a string of its digits. */
export function parseExactJson(text: string): unknown {
  const quoted = (all: string, digits?: string) => (digits && !Number.isSafeInteger(+digits) ? `"${digits}"` : all);
  return JSON.parse(/(?<![\d.])\d{16}/.test(text) ? text.replace(LONG_INTEGERS, quoted) : text);
}

/** SQLite reads no deeper, and so a circle ends too. */
const MOST_DEPTH = 500;

const refuse = (what: string): never => {
  throw new DataError(`holds ${what}, which JSON cannot; give strings, numbers, booleans, nulls, arrays and objects`);
};

/** As JSON.stringify, but it takes bigints and typed arrays, and refuses what that would lose in silence. */
export function exactJson(given: unknown, depth = 0): string {
  const { toJSON } = Object(given);
  const value = typeof toJSON === "function" ? toJSON.call(given) : given;
  if (value === null || value === undefined) return "null";
  if (typeof value === "bigint" || typeof value === "boolean") return String(value);
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "number") {
    if (!Number.isFinite(value)) refuse(String(value));
    // Its digits alone would be read back as an exact whole number.
    return Math.abs(value) > Number.MAX_SAFE_INTEGER ? value.toExponential() : String(value);
  }
  if (depth > MOST_DEPTH) refuse(`itself, or more than ${MOST_DEPTH} levels`);
  const inner = (item: unknown): string => exactJson(item, depth + 1);
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return `[${Array.from(value as unknown[], inner)}]`;
  const kind = Object.prototype.toString.call(value).slice("[object ".length, -1);
  if (kind !== "Object") refuse(`a ${kind}`);
  const members = Object.entries(value).filter(([, item]) => item !== undefined);
  return `{${members.map(([name, item]) => `${JSON.stringify(name)}:${inner(item)}`)}}`;
}

const TOKENS = new RegExp(`${STRING}|[[\\]{},:]`, "g");

/** The members of a valid JSON object, each with its value's own text. */
export function membersOfJson(text: string): Map<string, string> {
  const members = new Map<string, string>();
  let depth = 0;
  let name: string | undefined;
  let start = 0;
  for (const { 0: token, index } of text.matchAll(TOKENS)) {
    if (token === "{" || token === "[") depth++;
    else if (depth > 1) depth -= Number(token === "}" || token === "]");
    else if (token === ":") start = index + 1;
    else if (token[0] === '"') name ??= JSON.parse(token);
    else if (name !== undefined) {
      members.set(name, text.slice(start, index).trim());
      name = undefined;
    }
  }
  return members;
}
