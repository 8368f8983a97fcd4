// The core's errors name the commands' flags. The library's callers have options instead.
import { DataError, UsageError } from "../errors.ts";
import { INPUT_FORMATS } from "../formats/vectors/names.ts";

const RENAMED: Readonly<Record<string, string>> = { time: "seconds", to: "format", "first-id": "firstId or ids" };
const VALUE = [...INPUT_FORMATS, "yes", "no", "\\d+(?:-\\d+)?"].join("|");
/** Text in quotes is the user's own. */
const FLAG = new RegExp(`"(?:[^"\\\\]|\\\\.)*"|(?<=^|[ (])--([a-z][a-z-]*[a-z])(?: (${VALUE})\\b)?`, "g");

function asOption(text: string, flag?: string, value?: string): string {
  if (!flag) return text;
  const option = RENAMED[flag] ?? flag.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
  if (value === undefined) return `the option ${option}`;
  const isNumber = /^\d+$/.test(value) && flag !== "column";
  return `${option}: ${value === "yes" || value === "no" ? value === "yes" : isNumber ? value : `"${value}"`}`;
}

/** The same error, reworded in place. */
export function namingOptions(error: unknown): unknown {
  if (error instanceof DataError || error instanceof UsageError)
    error.message = error.message.replace(" (see --help)", "").replace(FLAG, asOption);
  return error;
}

export function rethrow(error: unknown): never {
  throw namingOptions(error);
}

export async function* eachNamingOptions<Item>(items: AsyncIterable<Item>): AsyncGenerator<Item> {
  try {
    yield* items;
  } catch (error) {
    rethrow(error);
  }
}
