// A filter given as SQL. It must be one expression that only reads: the SQLite that we use has functions that write
// files, so only those on a list are let through.
import { UsageError } from "../errors.ts";
import { quote } from "../formats/vectors/block.ts";
import { fieldSql, type Sql } from "./where.ts";

const FUNCTIONS = `abs ceil char coalesce concat date datetime exp floor format glob hex ifnull iif instr julianday length like
  ln log lower ltrim max min mod nullif pow printf replace round rtrim sign sqrt strftime substr substring time trim
  typeof unicode unixepoch upper count sum avg json json_array json_array_length json_extract json_type json_valid`;
const BEFORE_BRACKETS = "and or not in is between case when then else cast exists select distinct from where escape";
const TABLES = ["json_each", "json_tree"];
const CALLABLE = new Set([...`${FUNCTIONS} ${BEFORE_BRACKETS}`.split(/\s+/), ...TABLES]);

/** As SQLite cuts them: a string, a quoted name, the start of a comment, a word or a number, and any other sign. */
const TOKENS =
  /'(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]|--|\/\*|[\w\x80-\uffff][\w$\x80-\uffff]*|[^ \t\r\n]/g;
const OPERATOR = /^[-+*/%<>=!|&~,.()]$/;

function refuse(fault: string): never {
  throw new UsageError(`--where ${fault}; give one condition, such as "year >= 2020 and title like 'F%'"`);
}

function vet(tokens: readonly string[]): void {
  let depth = 0;
  tokens.forEach((token, at) => {
    const [word, next = ""] = [token.toLowerCase(), tokens[at + 1]?.toLowerCase()];
    if (/^['"`[]$/.test(token)) refuse(`opens a quote with ${token} and never closes it`);
    if (!OPERATOR.test(token) && !/^['"`[\w\x80-\uffff]/.test(token)) refuse(`cannot hold ${quote(token)}`);
    if (next === "(" && !OPERATOR.test(token) && !CALLABLE.has(word)) refuse(`cannot call ${quote(token)}`);
    const opensTable = word === "join" || (word === "from" && tokens[at - 1]?.toLowerCase() !== "distinct");
    if (opensTable && !TABLES.includes(next)) refuse(`cannot read from ${quote(next)}`);
    depth += token === "(" ? 1 : token === ")" ? -1 : 0;
    if (depth < 0) refuse("closes a bracket that it never opened");
  });
  if (depth > 0) refuse("opens a bracket and never closes it");
}

const unquoted = (token: string): string =>
  /^["`[]/.test(token) ? token.slice(1, -1).replaceAll(token[0].repeat(2), token[0]) : token;

/** A name that no field is likely to have. */
const ROW = '"\trow\t"';

/** As `queryOfWhere`. Each field is a column, and `id` and `key` are the key unless a field has that name. */
export function queryOfSql(sql: string, names: readonly string[]): Sql {
  const tokens = sql.match(TOKENS) ?? [];
  vet(tokens);
  // SQLite ignores the case of a column's name.
  const folded = (name: string): string => name.replace(/[A-Z]/g, (capital) => capital.toLowerCase());
  const words = tokens.map(unquoted);
  const spelt = names.filter((name) => words.includes(name));
  const columns = new Map(["id", "key"].map((name) => [name, "key"]));
  for (const name of [...names.filter((name) => words.map(folded).includes(folded(name))), ...spelt])
    columns.set(folded(name), fieldSql([name]));
  const clash = spelt.find((name) => columns.get(folded(name)) !== fieldSql([name]));
  if (clash) refuse(`cannot tell ${quote(clash)} from a field that differs only in case`);
  const list = Array.from(columns, ([name, value]) => `${value} AS "${name.replaceAll('"', '""')}"`);
  return { sql: `SELECT ${ROW} FROM (SELECT row AS ${ROW}, ${list} FROM rows) WHERE (${sql})`, values: [] };
}
