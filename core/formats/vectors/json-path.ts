// Finds where a JSON record keeps its vectors.
import { DataError, option, phrase } from "../../errors.ts";
import { listNames, quote, type ReadOptions } from "./block.ts";
import { isVectorName, promisesVector } from "./column-names.ts";
import { withoutTensor } from "./json-layouts.ts";
import { asVector, EACH, isFields, isKeyedByLabel, isPair, isScalar, isSparseFields } from "./json-shapes.ts";

/** The keys that lead to a record's vectors. Arrays on the way take no key. */
export interface Place {
  /** From the outermost key in. */
  readonly path: readonly string[];
  /** 0 where a vector should be and is not. */
  readonly dim: number;
}

const MAX_DEPTH = 16;

export const nameOf = ({ path }: Place): string => path.join(".");
export const isNamedAsVector = ({ path }: Place): boolean => isVectorName(path.findLast((key) => key !== EACH) ?? "");

/** A row has an id, or is one of a list. A few lists within one of its fields are its named vectors. */
type Role = "row" | "field" | undefined;

function* search(
  given: unknown,
  path: readonly string[],
  column: string | undefined,
  depth: number,
  role?: Role,
): Generator<Place> {
  const value = withoutTensor(given);
  const key = path.at(-1) ?? "";
  const promised = key === column || path.join(".") === column || promisesVector(key);
  const expected = promised || key === "values" || (depth === 0 && Array.isArray(value));
  const vector = asVector(value, expected);
  if (vector) return yield { path, dim: vector.length };
  const isRow = role === "row" || isScalar(Object(value).id ?? Object(value)._id);
  const roleOfFields = isRow ? "field" : undefined;
  const roleWithin = Array.isArray(value) ? "row" : roleOfFields;
  const children = depth < MAX_DEPTH && !isSparseFields(value) ? childrenOf(value, path, column, role === "field") : [];
  let holdsAny = false;
  for (const [item, inner] of children) {
    for (const place of search(item, inner, column, depth + 1, roleWithin)) {
      holdsAny = true;
      yield place;
    }
  }
  const lacks = promised
    ? typeof value !== "number" && typeof value !== "boolean"
    : isSparseFields(value) || (value === null && /^(values|features)$/.test(key));
  if (lacks && !holdsAny) yield { path, dim: 0 };
}

function childrenOf(
  value: unknown,
  path: readonly string[],
  column: string | undefined,
  inRecord: boolean,
): [unknown, readonly string[]][] {
  if (Array.isArray(value)) return (isPair(value) ? value.slice(1) : value).map((item) => [item, path]);
  if (!isFields(value)) return [];
  if (isKeyedByLabel(value, column) && !(inRecord && Object.keys(value).length < 8))
    return Object.values(value).map((item) => [item, [...path, EACH]]);
  // A table may have its row and column names in lists.
  const names = Object.keys(value).filter((name) => name === column || !/^(ids|index|columns)$/.test(name));
  return names.map((name) => [value[name], [...path, name]]);
}

/** Each distinct place in the record that holds a vector, or should. */
export function placesIn(record: unknown, column?: string): Place[] {
  const places = new Map<string, Place>();
  for (const place of search(record, [], column, 0)) {
    if (!places.get(nameOf(place))?.dim) places.set(nameOf(place), place);
  }
  // A null says nothing of the keys within it, so a place that goes deeper stands for it.
  const all = [...places.values()];
  return all.filter(
    (place) => place.dim || !all.some((other) => other.dim && nameOf(other).startsWith(`${nameOf(place)}.`)),
  );
}

export function refuseSeveral(names: readonly string[], line: number): never {
  throw new DataError(
    phrase`line ${line}: several fields hold lists of numbers; pick one of ${listNames(names)} with ${option("column")}`,
  );
}

/** The one that is asked for; else a list named as a vector; else a gap named as one; else the only list. */
export function pickPlace(places: readonly Place[], line: number, { column, note }: ReadOptions): Place {
  if (!places.length)
    throw new DataError(`line ${line}: this JSON holds no list of numbers; check that it is not an error report`);
  const lists = places.filter(({ dim }) => dim);
  const choices =
    column === undefined
      ? [lists.filter(isNamedAsVector), places.filter(({ dim }) => !dim).slice(0, 1), lists]
      : [places.filter((place) => nameOf(place) === column), places.filter(({ path }) => path.includes(column))];
  const likely = choices.find(({ length }) => length);
  if (!likely) {
    const way = phrase`pick one of ${listNames(places.map(nameOf))} with ${option("column")}`;
    throw new DataError(phrase`line ${line}: no field ${quote(column ?? "")} holds a list of numbers; ${way}`);
  }
  if (likely.length > 1) refuseSeveral(lists.map(nameOf), line);
  if (column === undefined && likely[0].dim && places.length > 1) {
    note?.(phrase`the vectors come from the field ${quote(nameOf(likely[0]))}; ${option("column")} picks another`);
  }
  return likely[0];
}
