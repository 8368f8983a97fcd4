// Checks what a program gives a collection object, and makes of it what the threads take.
import type { Filter } from "../../core/collection/filter/condition.ts";
import { USUAL_K } from "../../core/collection/rows.ts";
import { STORES } from "../../core/collection/storage.ts";
import { UsageError } from "../../core/errors.ts";
import { copiesIn, isOneVector, vectorsIn } from "../../core/library/arrays.ts";
import { checkOptions, checkValue, oneOf, type Rule, share, whole } from "../../core/library/checks.ts";
import { keyOf } from "../../core/library/collection-rows.ts";
import { MAX_BYTES, MAX_K } from "../../core/limits.ts";
import { type Matrix, METRICS, zeros } from "../../core/matrix.ts";
import type { Request } from "../store/reader.ts";
import type { Which } from "../store/writer.ts";
import type { CollectionSearchOptions, PairOptions } from "./collection-types.ts";

/** The caller's thread handles about this many results in one turn of the event loop. */
const HITS_A_TURN = 10_240;

const rule = (takes: string, holds: Rule["holds"]): Rule => ({ takes, holds });
const isObject = (value: unknown): value is object => typeof value === "object" && !!value;
const isString = (value: unknown): value is string => typeof value === "string";
const isName = (value: unknown): boolean => isString(value) && !!value;
const listOf = (holds: Rule["holds"]) => (value: unknown) => Array.isArray(value) && [...value].every(holds);

export const toggle = oneOf([true, false]);
export const where = rule("an object, such as { year: { $gte: 2020 } }", isObject);
export const folderPath = rule("the path of a folder", isName);
export const OPEN_RULES = {
  metric: oneOf(METRICS),
  recall: share,
  bytes: whole(1, MAX_BYTES),
  store: oneOf(STORES),
  text: rule('an array of the names of fields, such as ["title"]', listOf(isName)),
  onProgress: rule("a function", (value) => typeof value === "function"),
};
const PAIR_RULES = { within: rule("a number", Number.isFinite), where, recall: share, exact: toggle };
const SEARCH_RULES = {
  k: whole(1, MAX_K),
  ...PAIR_RULES,
  text: rule("a string, or an array with one for each query", (value) => isString(value) || listOf(isString)(value)),
  groupBy: rule("the name of a field", isName),
  after: rule("the last hit of the page before", isObject),
};

export const filterOf = (given: unknown): Filter | undefined => (given ? { where: given } : undefined);

export const isMany = (given: unknown): given is Iterable<unknown> => isObject(given) && Symbol.iterator in given;

export const keysOf = (given: unknown): string[] =>
  (isMany(given) ? [...given] : [given]).map((id) => String(keyOf(JSON.stringify(String(id).slice(0, 40)), id)));

/** A key, some keys, or { where }. */
export function whichOf(given: unknown): Which {
  if (!isObject(given) || isMany(given)) return keysOf(given);
  const filter = checkOptions(given as { where: unknown }, { where });
  checkValue("where", filter.where, where);
  return filter;
}

function requestOf({ k, within, where, recall, exact }: CollectionSearchOptions): Request {
  if (exact && recall !== undefined) throw new UsageError("an exact search finds all neighbours; leave recall out");
  return {
    k: k ?? (within === undefined ? USUAL_K : Infinity),
    within,
    recall: exact ? 1 : recall,
    filter: filterOf(where),
  };
}

export function pairRequestOf(options: PairOptions): Request {
  checkValue("within", checkOptions(options, PAIR_RULES).within, PAIR_RULES.within);
  return requestOf(options);
}

function afterOf({ after, text }: CollectionSearchOptions): Request["after"] {
  if (!after) return undefined;
  const { id, distance = Number.NaN, score = Number.NaN, cursor } = after;
  if (!Number.isFinite(text === undefined ? distance : score) || (text === undefined && !Number.isNaN(score)))
    throw new UsageError("after takes a hit of the same search; give the last one of the page before");
  return { key: String(keyOf("the id in after", id)), distance, score, cursor: isString(cursor) ? cursor : undefined };
}

/** Some of a search's queries, of which the first is number `first`. */
interface Part {
  readonly queries: Matrix;
  readonly first: number;
  readonly request: Request;
}

/** `given` is one vector, many, or null. The parts of many are copies. */
export function searchOf(given: unknown, options: CollectionSearchOptions): { isOne: boolean; parts: Part[] } {
  const { text, groupBy, within, k = USUAL_K } = checkOptions(options, SEARCH_RULES);
  const request = { ...requestOf(options), groupBy, after: afterOf(options) };
  if (given === null && text === undefined) throw new UsageError("a search needs a vector, a text or both; give one");
  if (within !== undefined && text !== undefined)
    throw new UsageError("within is a distance, and words give scores; leave one of them out");
  const isOne = given === null ? isString(text) : isOneVector(given);
  if (!isOne && request.after) throw new UsageError("after is for one query; search for each page by itself");
  const step = Math.ceil(HITS_A_TURN / k);

  function batches(): Matrix[] {
    if (given !== null) return isOne ? [vectorsIn("the queries", given)] : copiesIn("the queries", given, step);
    return [zeros(isOne ? 1 : (text as string[]).length, 0)];
  }
  const all = batches();
  const count = all.reduce((sum, { rows }) => sum + rows, 0);
  const texts = isString(text) ? Array<string>(count).fill(text) : text;
  if (texts && texts.length !== count)
    throw new UsageError(`there are ${texts.length} texts for ${count} queries; give one, or one for each`);
  const parts = all.map((queries, part) => {
    const first = part * step;
    return { queries, first, request: { ...request, texts: texts?.slice(first, first + queries.rows) } };
  });
  return { isOne, parts };
}
