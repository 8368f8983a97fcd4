import { UsageError } from "../../core/errors.ts";
import { ID_LIMIT } from "../../core/ids.ts";
import { MAX_SEED, MAX_THREADS } from "../../core/limits.ts";

/** One flag. Its key names it: `firstId` is --first-id, `noModel` is --no-model, `k` is -k. */
export interface Flag<Value> {
  /** Its line in --help. */
  readonly describe: string;
  /** Takes no value. */
  readonly toggle?: boolean;
  /** May be given more than once. `parse` then takes each text, and the value is the list of what it gives. */
  readonly many?: boolean;
  /** A second value is refused, since dropping either would give a wrong result. Otherwise the last one counts. */
  readonly once?: boolean;
  /** --help leaves it out unless this other flag has this value. */
  readonly shownWith?: readonly [flag: string, value: string];
  /** A letter that stands for it. */
  readonly alias?: string;
  /** The default, as a user would type it. */
  readonly fallback?: string;
  /** What a shell offers for its value. */
  readonly completes?: readonly string[] | "files";
  /** Throws a UsageError that says what the flag takes. */
  readonly parse: (text: string | undefined) => Value;
}

export type Flags = Readonly<Record<string, Flag<unknown>>>;
export type Values<Declared extends Flags> = { readonly [Key in keyof Declared]: ReturnType<Declared[Key]["parse"]> };

/** A flag that is undefined unless given. `convert` returns undefined for text that is not what `takes` describes. */
export function flag<Value>(
  describe: string,
  takes: string,
  convert: (text: string) => Value | undefined,
): Flag<Value | undefined> {
  const parse = (text?: string): Value | undefined => {
    if (text === undefined) return undefined;
    const value = text === "" ? undefined : convert(text);
    if (value === undefined) throw new UsageError(`takes ${takes}${text && `, not ${JSON.stringify(text)}`}`);
    return value;
  };
  return { describe, parse };
}

/** The same flag with a default: `withDefault(100, integer("neighbours a query", 1))`. */
export function withDefault<Value>(fallback: string | number, optional: Flag<Value | undefined>): Flag<Value> {
  return { ...optional, fallback: `${fallback}`, parse: (text) => optional.parse(text ?? `${fallback}`) as Value };
}

export const toggle = (describe: string): Flag<boolean> => ({
  describe,
  toggle: true,
  parse: (text) => text === "true",
});

export const text = (describe: string): Flag<string | undefined> => ({
  ...flag(describe, "a value", (given) => given),
  completes: "files",
  once: true,
});

/** For files that are read as one. */
export const paths = (describe: string) => ({ ...text(describe), many: true }) as unknown as Flag<string[] | undefined>;

export function choice<const Name extends string>(describe: string, names: readonly Name[]): Flag<Name | undefined> {
  const list = names.join(", ");
  const convert = (given: string) => names.find((name) => name === given.toLowerCase());
  return { ...flag(`${describe}: ${list}`, `one of ${list}`, convert), completes: names };
}

const range = (min: number, max: number): string =>
  max >= Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;

const within = (given: string, min: number, max: number): number | undefined =>
  given.trim() !== "" && Number(given) >= min && Number(given) <= max ? Number(given) : undefined;

/** Also takes 1e6. */
export const integer = (describe: string, min = 0, max = Number.MAX_SAFE_INTEGER): Flag<number | undefined> =>
  flag(describe, `a whole number ${range(min, max)}`, (given) =>
    Number.isInteger(Number(given)) ? within(given, min, max) : undefined,
  );

export const real = (describe: string, min = 0, max = Number.MAX_VALUE): Flag<number | undefined> =>
  flag(describe, `a number ${range(min, max)}`, (given) => within(given, min, max));

/** A row's id, which is 64 bits wide. */
export const rowId = (describe: string): Flag<bigint | undefined> =>
  flag(describe, "a whole number from 0 to 2^63 - 1", (given) => {
    const whole = /^\d+$/.test(given) ? given : Number.isSafeInteger(Number(given)) ? Number(given) : -1;
    return BigInt(whole) >= 0n && BigInt(whole) < ID_LIMIT ? BigInt(whole) : undefined;
  });

const SECONDS: Readonly<Record<string, number>> = { "": 1, s: 1, m: 60, h: 3600 };

/** In seconds. */
export const duration = (describe: string): Flag<number | undefined> =>
  flag(describe, "a time such as 90s, 10m or 1.5h", (given) => {
    const [, amount, unit] = /^(\d*\.?\d+)([smh]?)$/.exec(given) ?? [];
    return Number(amount) * SECONDS[unit] || undefined;
  });

/** Pass its value to `loadKernels`. */
export const threads = integer("threads to use (default: the cores this process may use)", 1, MAX_THREADS);
export const seed = withDefault(0, integer("seed of the random numbers", 0, MAX_SEED));

/** Every command has these. */
export const sharedFlags = {
  output: { ...text("write to this file instead of standard output"), alias: "o" },
  quiet: { ...toggle("print no progress and no notes"), alias: "q" },
};

/** A command's own flags and then those of every command, keyed as in the source. */
export const allFlags = (own: Flags): Flags => ({
  ...own,
  ...sharedFlags,
  help: { ...toggle("show this help"), alias: "h" },
  version: toggle("show the version"),
});

export const dashed = (name: string): string => (name.length === 1 ? `-${name}` : `--${name}`);

export const modelFlag = text("the model, for codes written with --no-model");

export const recallFlag = (describe: string) =>
  flag(describe, "a share above 0 and up to 1, such as 0.95", (given) =>
    Number(given) > 0 && Number(given) <= 1 ? Number(given) : undefined,
  );
