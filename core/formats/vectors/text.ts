// Text, as JSON or as a table.
import { DataError, option, phrase } from "../../errors.ts";
import { type Cursor, decodeText } from "../cursor.ts";
import { type Block, quote, type ReadOptions, TO_UTF8 } from "./block.ts";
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

function refuseSpoiledFields({ fields = [], first }: Block): void {
  const row = fields.findIndex((kept) => JSON.stringify([...kept.values()]).includes("\ufffd"));
  if (row >= 0) throw new DataError(`row ${first + row}: a kept field is not UTF-8; ${TO_UTF8}`);
}

export async function* readText(cursor: Cursor, format: InputFormat, options: ReadOptions): AsyncGenerator<Block> {
  let isUnsound = false;
  function onUnsound(): void {
    isUnsound = true;
  }
  const pieces = decodeText(cursor, options.keep && onUnsound);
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
  if (looksBinary) {
    const wide = "if it is UTF-32, or UTF-16 without a byte-order mark, convert it, as with iconv -f utf-32 -t utf-8";
    throw new DataError(
      phrase`cannot tell the format; name it with ${option("from")} (and ${option("dim")} for a raw array), or ${wide}`,
    );
  }
  if (options.ids)
    throw new DataError(
      phrase`this is text; give ids as ivecs, ibin, npy or HDF5 (${option("to", "ivecs")} writes them)`,
    );
  const json = options.from ? format.startsWith("json") : opensJson(line, format);
  if (json && preamble.trim()) {
    options.note?.(`passed over the comment ${quote(preamble.trim())} before the JSON`);
    opening = preamble.replace(/[^\n]/g, "") + opening.slice(preamble.length);
  }
  async function* text(): AsyncGenerator<string> {
    yield opening;
    yield* pieces;
  }
  for await (const block of rowsToBlocks((json ? readJson : readTable)(text(), options), options)) {
    if (isUnsound) refuseSpoiledFields(block);
    yield block;
  }
}
