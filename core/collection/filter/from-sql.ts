// A filter given as SQL. Its logic and its comparisons are picked out, at any depth, and the rest is left to SQLite.
import { quote } from "../../formats/vectors/block.ts";
import {
  type Column,
  type Condition,
  type Expression,
  type Field,
  fieldsUnder,
  KEY,
  type Literal,
  type Operand,
  type Operator,
} from "./condition.ts";
import { type Item, isName, isNumber, itemsOf, partsOf, quotedName, refuse, unquoted, wordOf } from "./sql-tokens.ts";

type Items = readonly Item[];

const CONSTANTS: Readonly<Record<string, Literal>> = { null: null, true: true, false: false };
/** Words that end an expression, other than those of logic. */
const BREAKS = ", when then else select distinct all as on where group order by having limit union join from".split(
  " ",
);
const OTHER_WORDS = `and or not is in between like glob escape collate isnull notnull exists case
  current_date current_time current_timestamp`.split(/\s+/);
const KEYWORDS = new Set([...Object.keys(CONSTANTS), ...BREAKS, ...OTHER_WORDS]);
const SIGNS: Readonly<Record<string, Operator>> = {
  "=": "=",
  "==": "=",
  "!=": "=",
  "<>": "=",
  "<": "<",
  "<=": "<=",
  ">": ">",
  ">=": ">=",
};
const MIRRORED: Partial<Record<Operator, Operator>> = { "<": ">", "<=": ">=", ">": "<", ">=": "<=" };
const RELATIONS = new Set([
  ...Object.keys(SIGNS),
  "is",
  "in",
  "between",
  "like",
  "glob",
  "isnull",
  "notnull",
  "collate",
]);

const sql = (...parts: Expression["parts"]): Expression => ({ kind: "sql", parts });
const negatedIf = (negated: boolean, part: Condition): Condition => (negated ? { kind: "not", part } : part);
const isQuery = (items: Items): boolean => wordOf(items[0]) === "select";

/** The places of those of these words that are not part of a CASE, a BETWEEN or an IS DISTINCT FROM. */
function placesOf(items: Items, isWanted: (word: string) => boolean): number[] {
  const places: number[] = [];
  let cases = 0;
  let betweens = 0;
  items.map(wordOf).forEach((word, at, words) => {
    if (word === "case") cases++;
    else if (cases > 0) cases -= Number(word === "end");
    else if (words[at + Number(word === "distinct")] === "from" && words[at - Number(word === "from")] === "distinct")
      return;
    else if (word === "and" && betweens > 0) betweens--;
    else if (isWanted(word)) places.push(at);
    if (word === "between" && cases === 0) betweens++;
  });
  return places;
}

const cutAt = (items: Items, places: readonly number[]): Items[] =>
  [-1, ...places].map((place, at) => items.slice(place + 1, places[at]));
const split = (items: Items, word: string): Items[] =>
  cutAt(
    items,
    placesOf(items, (each) => each === word),
  );

/** Without brackets that only group. */
function bare(items: Items): Items {
  const [first] = items;
  const groups = items.length === 1 && typeof first !== "string" && first.length > 0 && !isQuery(first);
  return groups && split(first, ",").length === 1 ? bare(first) : items;
}

function literalOf(given: Items): Literal | undefined {
  const items = bare(given);
  const sign = items[0] === "-" || items[0] === "+" ? items[0] : "";
  const token = items[sign.length];
  if (items.length !== sign.length + 1 || typeof token !== "string") return undefined;
  if (isNumber(token)) {
    const number = (sign === "-" ? -1 : 1) * Number(token);
    return /^\d+$/.test(token) && !Number.isSafeInteger(number) ? String(BigInt(sign + token)) : number;
  }
  if (sign) return undefined;
  if (token.startsWith("'")) return unquoted(token);
  return Object.hasOwn(CONSTANTS, wordOf(token)) ? CONSTANTS[wordOf(token)] : undefined;
}

/** To SQLite, true is 1 and false is 0. */
const withTwin = (value: Literal): Literal[] =>
  value === 0 || value === 1 || typeof value === "boolean" ? [Number(value), Boolean(value)] : [value];

/** `names` are the collection's fields. Within a SELECT, a name may be one of its own columns, so SQLite resolves it. */
function createParser(names: readonly string[], aliases: readonly string[], inQuery: boolean) {
  /** SQL ignores the case of a name, unless a field is spelt just so. */
  function fieldNamed(name: string): Field {
    if (fieldsUnder(name, names).length) return { field: name };
    const [head] = [KEY, ...names].filter((each) => fieldsUnder(name.toLowerCase(), [each.toLowerCase()]).length);
    return { field: head ? head + name.slice(head.length) : name };
  }

  const isField = (item: Item): item is string =>
    typeof item === "string" &&
    isName(item) &&
    !KEYWORDS.has(wordOf(item)) &&
    !aliases.includes(partsOf(item)[0].toLowerCase());

  function fieldOf(items: Items): Field | undefined {
    const [name, arrow, path] = items;
    if (inQuery || !isField(name)) return undefined;
    const own = partsOf(name).join(".");
    if (items.length === 1) return fieldNamed(own);
    const [, rest] = /^'(?:\$\.)?([\w.]+)'$/.exec(String(path)) ?? [];
    return items.length === 3 && arrow === "->>" && rest ? fieldNamed(`${own}.${rest}`) : undefined;
  }

  /** A list in brackets, a SELECT or the inside of a CASE: expressions with words between them. */
  function clausesOf(items: Items): Expression {
    if (isQuery(items) && !inQuery) return createParser(names, aliases, true).clausesOf(items);
    const places = placesOf(items, (word) => BREAKS.includes(word));
    const parts = cutAt(items, places).flatMap((clause, at) => {
      const word = (items[places[at]] as string | undefined) ?? "";
      const isCondition = wordOf(items[places[at - 1]]) === "when" && places[0] === 0;
      return [isCondition ? conditionOf(clause) : logicOf(clause, expressionOf), word];
    });
    return sql(...parts);
  }

  function columnOf(item: string): Column {
    const parts = partsOf(item);
    const name = parts.join(".");
    return { ...fieldNamed(name), name, token: parts.length > 1 ? quotedName(name) : item };
  }

  function expressionOf(items: Items): Expression {
    const start = items.findIndex((item) => wordOf(item) === "case");
    if (start >= 0) {
      // The first place that is outside the CASE again.
      const end = start + (placesOf([...items.slice(start), ""], () => true)[0] ?? 0);
      if (end === start) refuse("opens a CASE and never ends it");
      const inside = clausesOf(items.slice(start + 1, end - 1));
      return sql(expressionOf(items.slice(0, start)), "CASE", inside, "END", expressionOf(items.slice(end)));
    }
    const parts = items.map((item, at) => {
      if (typeof item !== "string") return sql("(", clausesOf(item), ")");
      return isField(item) && !Array.isArray(items[at + 1]) ? columnOf(item) : item;
    });
    return sql(...parts);
  }

  const operandOf = (items: Items): Operand => fieldOf(bare(items)) ?? expressionOf(items);

  function comparisonOf(left: Items, operator: Operator, rights: readonly Items[]): Condition {
    const [right = []] = rights;
    const literals = rights.map(literalOf);
    const subject = operandOf(left);
    if (literals.every((literal) => literal !== undefined)) {
      const other = operator in MIRRORED ? literals : literals.flatMap(withTwin);
      return { kind: "compare", subject, operator, other };
    }
    if (rights.length > 1) return { kind: "or", parts: rights.map((each) => comparisonOf(left, operator, [each])) };
    const other = operandOf(right);
    if (literalOf(left) !== undefined) return comparisonOf(right, MIRRORED[operator] ?? operator, [left]);
    if ("field" in other && /^"/.test(String(right)) && other.field !== KEY && !fieldsUnder(other.field, names).length)
      refuse(`takes ${quote(other.field)} for a field, which no row has, since text goes in single quotes`);
    return { kind: "compare", subject, operator, other };
  }

  /** `right` is what follows IS. */
  function identityOf(left: Items, right: Items): Condition {
    const isNot = wordOf(right[0]) === "not";
    const isDistinct = wordOf(right[Number(isNot)]) === "distinct";
    const other = right.slice(Number(isNot) + 2 * Number(isDistinct));
    return negatedIf(isNot !== isDistinct, comparisonOf(left, "is", [other]));
  }

  /** SQLite's own match, or one of an item. */
  function likeOf(left: Items, right: Items): Condition {
    const subject = fieldOf(bare(left));
    const [pattern, mark] = split(right, "escape").map(literalOf);
    const own = expressionOf([...left, "LIKE", ...right]);
    if (!subject || typeof pattern !== "string" || (right.length > 1 && typeof mark !== "string")) return own;
    return { kind: "or", parts: [own, { kind: "like", subject, pattern, escape: mark as string | undefined }] };
  }

  /** Undefined for what is no single comparison of two single values. */
  function predicateOf(items: Items): Condition | undefined {
    const [place, ...others] = placesOf(items, (word) => RELATIONS.has(word));
    const word = wordOf(items[place]);
    const isNot = wordOf(items[place - 1]) === "not";
    const left = items.slice(0, place - Number(isNot));
    const right = items.slice(place + 1);
    const isRow = left.length === 1 && typeof left[0] !== "string" && split(left[0], ",").length > 1;
    if (others.length || left.length === 0 || right.length === 0 || isRow) return undefined;
    if (word === "is") return identityOf(left, right);
    if (word === "like") return negatedIf(isNot, likeOf(left, right));
    if (Object.hasOwn(SIGNS, word) && !isNot)
      return negatedIf(word === "!=" || word === "<>", comparisonOf(left, SIGNS[word], [right]));
    const [low, high, ...more] = split(right, "and");
    if (word === "between" && high && more.length === 0) {
      const parts = [comparisonOf(left, ">=", [low]), comparisonOf(left, "<=", [high])];
      return negatedIf(isNot, { kind: "and", parts });
    }
    const [list] = right;
    if (word !== "in") return undefined;
    if (typeof list === "string") refuse(`cannot read from ${quote(list)}`);
    if (right.length > 1 || isQuery(list)) return undefined;
    return negatedIf(isNot, comparisonOf(left, "=", list.length ? split(list, ",") : []));
  }

  /** `otherwise` takes what has no logic or comparison at its top. */
  function logicOf(given: Items, otherwise: (items: Items) => Condition): Condition {
    const items = bare(given);
    for (const kind of ["or", "and"] as const) {
      const parts = split(items, kind);
      if (parts.length > 1) return { kind, parts: parts.map(conditionOf) };
    }
    if (wordOf(items[0]) === "not") return { kind: "not", part: conditionOf(items.slice(1)) };
    return predicateOf(items) ?? otherwise(given);
  }

  /** Text is neither true nor false. SQLite would take "yes" for false. */
  const truthOf = (items: Items): Condition =>
    fieldOf(bare(items))
      ? sql("iif(typeof(", expressionOf(items), ") = 'text', NULL,", expressionOf(items), ")")
      : expressionOf(items);

  const conditionOf = (items: Items): Condition => logicOf(items, truthOf);

  return { conditionOf, clausesOf };
}

/** The names that tables are given, as j in "from json_each(tags) as j". */
const aliasesIn = (items: Items): string[] =>
  items.flatMap((item, at) => {
    if (typeof item !== "string") return aliasesIn(item);
    const alias = items[at + (wordOf(items[at + 2]) === "as" ? 3 : 2)];
    return /^json_(each|tree)$/i.test(item) && isName(alias) ? [unquoted(wordOf(alias))] : [];
  });

export function conditionOfSql(text: string, names: readonly string[]): Condition {
  const items = itemsOf(text);
  if (items.length === 0) refuse("is empty");
  return createParser(names, ["json_each", "json_tree", ...aliasesIn(items)], false).conditionOf(items);
}
