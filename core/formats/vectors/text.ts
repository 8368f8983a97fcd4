// Text in any Unicode encoding, as JSON or as a table.
import { DataError } from "../../errors.ts";
import type { Cursor } from "../cursor.ts";
import { decodeText } from "../unicode.ts";
import { type Block, quote, type ReadOptions } from "./block.ts";
import { readJson } from "./json.ts";
import type { InputFormat } from "./names.ts";
import { rowsToBlocks } from "./rows.ts";
import { refuseForeign } from "./sniff.ts";
import { readTable } from "./table.ts";

const OPENING_LENGTH = 512;

/** NumPy prints lists without commas and PostgreSQL in braces, and a table's first cell may be a list. */
const opensJson = (line: string, format: InputFormat): boolean =>
  /^\s*(\{\s*("|\}|$)|\[\s*([[{"]|$))/.test(line) ||
  (format !== "csv" && format !== "tsv" && /^\s*\[([^\]\s,]*\s*(,[^\]]*)?)(\]\s*)?$/.test(line));

/** Blank lines and comments, which say nothing of whether JSON follows. */
const PREAMBLE = /^(?:[ \t]*(?:(?:#|\/\/)[^\r\n]*)?(?:\r\n|\n|\r))*/;
const MAX_PREAMBLE_LENGTH = 1 << 14;

export async function* readText(cursor: Cursor, format: InputFormat, options: ReadOptions): AsyncGenerator<Block> {
  const pieces = decodeText(cursor);
  let opening = "";
  let preamble = "";
  let start = "";
  while (start.length < OPENING_LENGTH && !/\S.*[\r\n]/.test(start)) {
    const { done, value } = await pieces.next();
    if (done) break;
    opening += value;
    preamble = PREAMBLE.exec(opening.slice(0, MAX_PREAMBLE_LENGTH))?.[0] ?? "";
    start = opening.slice(preamble.length, preamble.length + OPENING_LENGTH);
  }
  const line = start.trimStart().split(/[\r\n]/)[0];
  const looksBinary = /[^\P{Cc}\t]/u.test(line);
  refuseForeign(Buffer.from(opening.slice(0, OPENING_LENGTH)));
  if (looksBinary) throw new DataError("cannot tell the format; name it with --from (and --dim for a raw array)");
  if (options.ids) throw new DataError("this is text; give ids as ivecs, ibin, npy or HDF5 (--to ivecs writes them)");
  const json = options.from ? format.startsWith("json") : opensJson(line, format);
  if (json && preamble.trim()) {
    options.note?.(`passed over the comment ${quote(preamble.trim())} before the JSON`);
    opening = preamble.replace(/[^\n]/g, "") + opening.slice(preamble.length);
  }
  async function* text(): AsyncGenerator<string> {
    yield opening;
    yield* pieces;
  }
  yield* rowsToBlocks(json ? readJson(text(), options) : readTable(text(), options), options);
}
