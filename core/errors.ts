// Errors, and the messages that they and notes carry. A message names an option without spelling it, since a
// command's user types a flag where the library's caller sets a property.

/** The options that messages name, by their keys among a command's flags. */
export type OptionName =
  | "allowGaps"
  | "alpha"
  | "binary"
  | "bytes"
  | "checkpoint"
  | "column"
  | "dataset"
  | "device"
  | "dim"
  | "firstId"
  | "from"
  | "header"
  | "keep"
  | "labelColumn"
  | "limit"
  | "lists"
  | "model"
  | "negatives"
  | "noKeys"
  | "noModel"
  | "queryDataset"
  | "rate"
  | "recall"
  | "recipe"
  | "reconstruction"
  | "refine"
  | "refit"
  | "scanBytes"
  | "skip"
  | "skipEmptyRows"
  | "text"
  | "to"
  | "vectors"
  | "where";

export interface NamedOption {
  /** Which option. */
  readonly name: OptionName;
  /** What it is or should be set to, typed as the library takes it. */
  readonly value?: string | number | boolean;
}

/** Text and options in a row. It is plain data, so it crosses threads, and its text is never read for options. */
export type Message = string | NamedOption | readonly Message[];

export const option = (name: OptionName, value?: NamedOption["value"]): NamedOption => ({ name, value });

/** A template that may hold options and other messages: phrase`row ${row} is text; pass ${option("from", "csv")}`. */
export function phrase(texts: TemplateStringsArray, ...parts: readonly (Message | number | bigint)[]): Message {
  const rest = parts.flatMap((part, at) => [typeof part === "object" ? part : String(part), texts[at + 1]]);
  return [texts[0], ...rest];
}

export function spell(message: Message, spellOption: (option: NamedOption) => string): string {
  if (typeof message === "string") return message;
  if ("name" in message) return spellOption(message);
  return message.map((part) => spell(part, spellOption)).join("");
}

const LIBRARY_NAMES: Partial<Record<OptionName, string>> = { to: "format", firstId: "firstId or ids" };

function asProperty({ name, value }: NamedOption): string {
  const property = LIBRARY_NAMES[name] ?? name;
  return value === undefined ? `the option ${property}` : `${property}: ${JSON.stringify(value)}`;
}

/** An error that the user can mend. Its `message` is spelt for the library's callers. */
export class UserError extends Error {
  readonly #parts: Message;

  constructor(message: Message) {
    super(spell(message, asProperty));
    this.#parts = message;
  }

  /** The message before it was spelt. Build on this, not on `message`, to add to it. */
  get parts(): Message {
    return this.#parts;
  }
}

/** The input is at fault. The message is one line: where (row or byte), the cause, and the way out. */
export class DataError extends UserError {
  override readonly name = "DataError";
}

/** The request is at fault: an option out of range, or two that clash. */
export class UsageError extends UserError {
  override readonly name = "UsageError";
}
