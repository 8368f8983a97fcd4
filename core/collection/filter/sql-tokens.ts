// Cuts a filter in SQL into tokens, nested by their brackets. It must be one expression that reads only the row.
import { option, phrase, UsageError } from "../../errors.ts";
import { quote } from "../../formats/vectors/block.ts";

/** A token, or what stands between two brackets. */
export type Item = string | readonly Item[];

const FUNCTIONS = `abs ceil char coalesce concat date datetime exp floor format glob hex ifnull iif instr julianday length like
  ln log lower ltrim max min mod nullif pow printf replace round rtrim sign sqrt strftime substr substring time trim
  typeof unicode unixepoch upper count sum avg json json_array json_array_length json_extract json_type json_valid`;
const BEFORE_BRACKETS = "and or not in is between case when then else cast exists select distinct from where escape";
const TABLES = ["json_each", "json_tree"];
const CALLABLE = new Set([...`${FUNCTIONS} ${BEFORE_BRACKETS}`.split(/\s+/), ...TABLES]);

const STRING = /x?'(?:[^']|'')*'/.source;
const NUMBER = /0x[\da-f]+|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/.source;
const NAME_PART = /"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]|[\w\x80-\uffff][\w$\x80-\uffff]*/.source;
const OPERATOR = /->>?|\|\||<<|>>|[<>=!]=|<>|[-+*/%<>=|&~,()]/.source;
const NAME = `(?:${NAME_PART})(?:\\.(?:${NAME_PART}))*`;
const TOKENS = new RegExp(`${STRING}|(?:${NUMBER})(?!\\w)|${NAME}|--|/\\*|${OPERATOR}|[^ \\t\\r\\n]`, "gi");

const whole = (pattern: string) => {
  const matcher = new RegExp(`^(?:${pattern})$`, "i");
  return (item: Item | undefined): boolean => typeof item === "string" && matcher.test(item);
};
export const isNumber = whole(NUMBER);
export const isName = whole(`(?!\\d)${NAME}`);
const isOperator = whole(OPERATOR);
const isToken = whole(`${STRING}|${NUMBER}|${NAME}|${OPERATOR}`);

/** In lower case, to be held against a keyword. */
export const wordOf = (item: Item | undefined): string => (typeof item === "string" ? item.toLowerCase() : "");

export const unquoted = (token: string): string =>
  /^['"`[]/.test(token) ? token.slice(1, -1).replaceAll(token[0].repeat(2), token[0]) : token;

export const quotedName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** The parts of a dotted name. */
export const partsOf = (name: string): string[] => (name.match(new RegExp(NAME_PART, "g")) ?? []).map(unquoted);

export function refuse(fault: string): never {
  throw new UsageError(
    phrase`${option("where")} ${fault}; give one condition, such as "year >= 2020 and title like 'F%'"`,
  );
}

function vet(token: string, before: string, after: string): void {
  const word = wordOf(token);
  if (/^['"`[]$/.test(token)) refuse(`opens a quote with ${token} and never closes it`);
  if (!isToken(token)) refuse(`cannot hold ${quote(token)}`);
  if (after === "(" && !isOperator(token) && !CALLABLE.has(word)) refuse(`cannot call ${quote(token)}`);
  const opensTable = word === "join" || (word === "from" && before !== "distinct");
  if (opensTable && !TABLES.includes(after)) refuse(`cannot read from ${quote(after)}`);
}

const MOST_DEPTH = 200;

export function itemsOf(sql: string): Item[] {
  const tokens = sql.match(TOKENS) ?? [];
  const open: Item[][] = [[]];
  tokens.forEach((token, at) => {
    vet(token, wordOf(tokens[at - 1]), wordOf(tokens[at + 1]));
    if (token === ")" && open.length === 1) refuse("closes a bracket that it never opened");
    if (open.length > MOST_DEPTH) refuse(`has more than ${MOST_DEPTH} levels of brackets`);
    const item = token === ")" ? (open.pop() as Item[]) : token;
    if (token === "(") open.push([]);
    else open[open.length - 1].push(item);
  });
  if (open.length > 1) refuse("opens a bracket and never closes it");
  return open[0];
}
