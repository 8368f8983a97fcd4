// What the name of a column or a field says of its contents.
import { DataError, option, phrase } from "../../errors.ts";
import { type LabelSource, listNames, quote, type ReadOptions } from "./block.ts";

const words = (name: string): string[] => name.match(/[A-Z]+(?![a-z])|[A-Z]?[a-z]+/g) ?? [];
const VECTOR_WORD = /^(emb(ed(d(ing|ed))?)?|vec(tor)?)s?$|(embedding|vector)s?$/i;

/** Among several lists, one with such a name is the vector. */
export const isVectorName = (name: string): boolean =>
  words(name).some((word) => VECTOR_WORD.test(word)) || /^(values|data|float|features?)$/i.test(name);

/** With such a name it is the vector even if it is null or text. "title_embedding" is one, and "embedding_model" is not. */
export const promisesVector = (name: string): boolean =>
  VECTOR_WORD.test(words(name).at(-1) ?? "") && !/^(has|is|with|num|n)$/i.test(words(name)[0]);

const ANY_ID = /([_ .-]id|Id|ID)$/;
/** The id of something that the row belongs to, which other rows share. */
const SHARED_ID =
  /^(author|user|owner|creator|request|batch|job|run|parent|tenant|org|account|session|group|category|class|cluster|source|model|project|collection|dataset)[_ .-]?id$/i;

/** Names that identify a row, best first. */
const ID_NAMES: readonly ((name: string) => boolean)[] = [
  (name) => /^custom_id$/i.test(name),
  (name) => /^(_?id|uuid|key|pk|ids)$/i.test(name),
  (name) => /^(chunk|passage|sentence|segment)[_ .-]?id$/i.test(name),
  (name) =>
    /^((doc|item|p|q|pm|u)id|docno|sku|asin|doi|isbn)$/i.test(name) || (ANY_ID.test(name) && !SHARED_ID.test(name)),
  (name) => /^(word|token|file(_?name)?|path|url)$/i.test(name),
  (name) => ANY_ID.test(name),
  (name) => /^(name|label|title)$/i.test(name),
  (name) => name === ROW_COUNTER,
];
/** Names of those that number it. */
const COUNTER_NAMES =
  /^(|unnamed: ?\d+(\.\d+)?|(row|line)[_ .]?(n(o|r|um|umber|ames?)|index)?|index|idx|__(index_level_\d+|null_dask_index)__|level_\d|\.\.\.1|#)$/i;
/** Names of those that classify it, or that may be its number or its id. */
const OTHER_NAMES = /^((row|line)[_ .]?id|no\.?|nr\.?|labels|class|target|category|cluster|timestamp|\w+id)$/i;

/** Stands for the name of a label that has none in JSON: an object's key, or the first of a pair. */
export const OWN_KEY = "*";
/** The name that pandas gives its row counter. */
export const ROW_COUNTER = "__index_level_0__";

/** How well the name suits a row's label: 0 is best, and Infinity not at all. */
export function idRank(name: string): number {
  const rank = ID_NAMES.findIndex((fits) => fits(name));
  return rank < 0 ? Infinity : rank;
}

export const isLabelName = (name: string): boolean =>
  COUNTER_NAMES.test(name) || OTHER_NAMES.test(name) || idRank(name) < Infinity;

export const isKeyName = (name: string): boolean => idRank(name) <= 1;

/** How far labels that nobody picked can serve as keys, judging by those of the rows from number `first` on. */
export function judgeLabels(
  { name, isUnnamed }: LabelSource,
  labels: readonly (string | undefined)[],
  first: number,
): "key" | "guess" | "counter" {
  if (isKeyName(name)) return "key";
  if (!labels.every((label) => /^\d+$/.test(label ?? ""))) return name === OWN_KEY ? "key" : "guess";
  if (isUnnamed || COUNTER_NAMES.test(name)) return "counter";
  const isNameless = name === OWN_KEY || /^\d+$/.test(name);
  return isNameless && labels.every((label, at) => label === `${first + at}`) ? "counter" : "guess";
}

/** The index among `names`, which lie outside the vector, of the column that labels the rows; -1 if there is none. */
export function pickLabel(names: readonly string[], { labels, labelColumn, note }: ReadOptions): number {
  if (!labels) return -1;
  if (labelColumn !== undefined) {
    if (names.includes(labelColumn)) return names.indexOf(labelColumn);
    const way = names.length
      ? phrase`give ${option("labelColumn")} one of ${listNames(names)}`
      : phrase`leave ${option("labelColumn")} out`;
    throw new DataError(phrase`has no column ${quote(labelColumn)} beside the vector; ${way}`);
  }
  if (!names.length) return -1;
  // A nested field, such as author.id, names something else than the row.
  const ranks = names.map((name) => (/\w\.[a-z_]/i.test(name) ? Infinity : idRank(name)));
  const best = ranks.indexOf(ranks.reduce((a, b) => Math.min(a, b)));
  if (labels === true)
    note?.(phrase`the labels come from column ${quote(names[best])}; ${option("labelColumn")} picks another`);
  return best;
}

/** The columns that are to be kept. */
export function pickKept<Named extends { readonly name: string }>(
  columns: readonly Named[],
  { keep = [] }: ReadOptions,
): Named[] {
  return keep.map((wanted) => {
    const found = columns.find(({ name }) => name === wanted);
    if (found) return found;
    const names = listNames(columns.map(({ name }) => name));
    throw new DataError(`has no column ${quote(wanted)}; ${names ? `name one of ${names}` : "give it a header"}`);
  });
}

/** So many numeric columns are a vector, whatever lies beside them. */
export const MANY_COLUMNS = 8;

/** The largest set of names that differ in a number alone, such as f0, f1, f2: their indices, by that number. */
export function largestFamily(names: readonly string[]): number[] {
  const families = new Map<string, number[]>();
  names.forEach((name, index) => {
    if (!/\d/.test(name) || isLabelName(name)) return;
    const stem = name.replace(/\d+/g, "#");
    const family = families.get(stem) ?? [];
    family.push(index);
    families.set(stem, family);
  });
  const largest = [...families.values()].reduce((best, family) => (family.length > best.length ? family : best), []);
  // Tools that sort names put f10 before f2.
  const numbers = names.map((name) => Number(name.replace(/\D/g, "")));
  return largest.every((index) => /^\D*\d+\D*$/.test(names[index]))
    ? largest.sort((a, b) => numbers[a] - numbers[b])
    : largest;
}
