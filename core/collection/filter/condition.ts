// A filter as a tree. SQL and objects are both parsed into it, and compile.ts turns it into one query.
// As in SQL, a condition is true, false or unknown, and a row passes only if it is true.

/** SQL from a command line, or an object from a program. */
export type Filter = { readonly sql: string } | { readonly where: unknown };

/** As JSON has it, with a whole number past 2^53 as a string of its digits. */
export type Literal = string | number | boolean | null;

/** The name of the key, whatever fields there are. */
export const KEY = "id";

/** The key, a field, or a dotted path into one. */
export interface Field {
  readonly field: string;
}

/** A name in SQL that is left to SQLite. It may also be a keyword, or a column of an inner SELECT. */
export interface Column extends Field {
  /** The name as SQLite takes it, and as it is to be written. */
  readonly name: string;
  readonly token: string;
}

/** SQL that is left to SQLite, around the conditions in it. */
export interface Expression {
  readonly kind: "sql";
  readonly parts: readonly (string | Column | Condition)[];
}

export type Operand = Field | Expression;

export type Ordering = "<" | "<=" | ">" | ">=";
/** With "is", null equals null. With "=", it makes the answer unknown. */
export type Operator = Ordering | "=" | "is";

export interface Comparison {
  readonly kind: "compare";
  readonly subject: Operand;
  readonly operator: Operator;
  /** The comparison holds if it does with any of these literals. */
  readonly other: Operand | readonly Literal[];
}

export type Condition =
  | Comparison
  | Expression
  | { readonly kind: "and" | "or"; readonly parts: readonly Condition[] }
  /** "not" leaves an unknown answer unknown, and "unless" makes it true. */
  | { readonly kind: "not" | "unless"; readonly part: Condition }
  | { readonly kind: "exists"; readonly subject: Field }
  | { readonly kind: "like"; readonly subject: Field; readonly pattern: string; readonly escape?: string };

/** Whether it passes every row because nothing is asked. */
export function isEmpty(condition: Condition): boolean {
  if (condition.kind === "and") return condition.parts.every(isEmpty);
  return condition.kind === "or" && condition.parts.some(isEmpty);
}

/** Those of a collection's fields that a name is, or leads into. */
export const fieldsUnder = (name: string, names: readonly string[]): string[] =>
  names.filter((each) => name === each || name.startsWith(`${each}.`));
