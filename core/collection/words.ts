// Text as the full-text index takes it. SQLite's FTS5 cuts it at ASCII's spaces and punctuation, stems English, and
// ranks by BM25. What lies beyond ASCII is prepared here.
import { UsageError } from "../errors.ts";
import { parseExactJson } from "../formats/exact-json.ts";
import { valuesAt } from "./filter/compare.ts";

/** Scripts that put no spaces between words, or none before endings. Each of their characters is a token. */
const UNSPACED = ["Han", "Hiragana", "Katakana", "Hangul", "Thai", "Lao", "Khmer", "Myanmar"]
  .map((script) => `\\p{scx=${script}}`)
  .join("");
const UNSPACED_RUNS = new RegExp(`[${UNSPACED}]+`, "gu");
/** Accents, the vowel points of Hebrew and Arabic, and what is invisible within a word. */
const IGNORED = /[\u0300-\u036f]|[\u0591-\u05bd]|[\u064b-\u065f]|[\ufe00-\ufe0f]|\u00ad|\u200c|\u200d/g;

/** Symbols go first, since some decompose into letters. */
const foldRun = (run: string): string =>
  run
    .replace(/\p{S}/gu, " ")
    .normalize("NFKD")
    .replace(IGNORED, "")
    .normalize("NFC")
    .toUpperCase()
    .toLowerCase()
    .replace(/[^\p{L}\p{N}\p{M}\p{ASCII}]/gu, " ");

// biome-ignore lint/suspicious/noControlCharactersInRegex: NUL ends SQLite's text, and a log's colour codes stick to its words
const CONTROLS = /\0|\x1b\[[\d;]*m/g;
const BEYOND_ASCII = /[\u0080-\uffff]+/g;
const spacedOut = (run: string): string => ` ${[...run].join(" ")} `;

export function textsIn(value: unknown): string[] {
  if (typeof value === "object" && value) return Object.values(value).flatMap(textsIn);
  return typeof value === "string" || typeof value === "number" ? [String(value)] : [];
}

/** What is indexed of a row whose fields are this JSON. */
export function wordsOfRow(json: string, names: readonly string[]): string {
  const fields = parseExactJson(json);
  const text = textsIn(names.map((name) => valuesAt(fields, name.split(".")))).join("\n");
  return text.replace(CONTROLS, " ").replace(BEYOND_ASCII, (run) => foldRun(run).replace(UNSPACED_RUNS, spacedOut));
}

/** They say little, and each would have most rows scored. */
const STOP_WORDS = new Set(
  `a an and are as at be been but by can could did do does for from had has have how i if in into is it its me my no not
  of on or our s should so such t than that the their then there these they this to was we were what when where which
  who why will with would you your`.split(/\s+/),
);
const MOST_TERMS = 1024;

/** Words that punctuation joins into one name, as in fs.readFile or ERR_BAD_FERN. */
const COMPOUNDS = /[\p{L}\p{N}\p{M}]+(?:[-_.:/@]+[\p{L}\p{N}\p{M}]+)*/gu;

function termsOfCompound(compound: string): string[] {
  const parts = compound.split(/[-_.:/@]+/);
  return parts.length > 1 ? [parts.join(" "), ...parts] : parts;
}

/** Each pair of neighbours, as in Lucene's analyser for these scripts. */
function termsOfUnspaced(run: string): string[] {
  const characters = [...run];
  return characters.length > 1 ? characters.slice(1).map((second, at) => `${characters[at]} ${second}`) : characters;
}

/** An FTS5 query for each of a user's words and phrases. Only letters and digits reach them. */
export function termsOf(text: string): string[] {
  const folded = text.replace(CONTROLS, " ").replace(BEYOND_ASCII, foldRun).toLowerCase();
  const spaced = folded.replace(UNSPACED_RUNS, " ").match(COMPOUNDS) ?? [];
  const unspaced = folded.match(UNSPACED_RUNS) ?? [];
  const all = [...new Set([...spaced.flatMap(termsOfCompound), ...unspaced.flatMap(termsOfUnspaced)])];
  const telling = all.filter((term) => !STOP_WORDS.has(term));
  if (telling.length > MOST_TERMS) throw new UsageError(`a search takes at most ${MOST_TERMS} words; give fewer`);
  return (telling.length ? telling : all).map((term) => `"${term}"`);
}
