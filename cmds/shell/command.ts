// The parser of yargs, alone: the rest of it takes longer to load than a search, so it waits for --help.
import parseArguments from "yargs-parser";
import { UsageError } from "../../core/errors.ts";
import { explain } from "./failure.ts";
import { allFlags, dashed, type Flags, kebab, type sharedFlags, type Values } from "./flags.ts";
import { ClosedPipe, checkWritable, writeOutput } from "./output.ts";
import { clearProgress, speakAs, warn } from "./progress.ts";
import { takeSignals } from "./signals.ts";

export interface Command<Declared extends Flags> {
  readonly name: string;
  /** Such as "QUERIES [BASE]", "[FILE...]" or "FILE...". It also sets how many files are accepted. */
  readonly usage: string;
  /** One sentence. */
  readonly summary: string;
  /** A paragraph, for someone who has not read the manual. */
  readonly about: string;
  /** Runnable command lines. */
  readonly examples: readonly string[];
  /** Besides -o, --quiet, --help and --version, which every command has. */
  readonly flags: Declared;
  run(flags: Values<Declared & typeof sharedFlags>, files: string[]): Promise<void>;
}

/** The text given for each flag, by its typed name, and the files. */
function splitArguments(flags: Flags, argv: string[]): { given: Record<string, unknown>; files: string[] } {
  const names = Object.keys(flags);
  // The parser would take the - of `--delete -` for a file of its own.
  const takesDash = (at: number): boolean =>
    argv[at + 1] === "-" && names.some((name) => argv[at] === `--${name}` && !flags[name].toggle);
  const words = argv.flatMap((word, at) => (takesDash(at) ? [`${word}=-`] : takesDash(at - 1) ? [] : [word]));
  const { _: files, ...given } = parseArguments(words, {
    string: names.filter((name) => !flags[name].toggle),
    boolean: names.filter((name) => flags[name].toggle),
    alias: Object.fromEntries(names.flatMap((name) => (flags[name].alias ? [[name, flags[name].alias]] : []))),
    configuration: {
      "boolean-negation": false,
      "camel-case-expansion": false,
      "dot-notation": false,
      "duplicate-arguments-array": false,
      "parse-numbers": false,
      "parse-positional-numbers": false,
      "strip-aliased": true,
    },
  });
  return { given, files: files.map(String) };
}

function checkFiles({ name, usage }: Command<Flags>, files: string[]): void {
  const slots = usage.split(" ").filter(Boolean);
  const missing = slots.filter((slot) => !slot.startsWith("["))[files.length];
  if (missing) throw new UsageError(`${missing} is missing; usage: ${name} ${usage}`);
  if (files.length > slots.length && !usage.includes("...")) {
    throw new UsageError(`unexpected argument ${JSON.stringify(files[slots.length])}; usage: ${name} ${usage}`);
  }
}

function parseFlag(name: string, flags: Flags, given: unknown): unknown {
  try {
    return flags[name].parse(given === undefined ? undefined : String(given));
  } catch (error) {
    throw error instanceof UsageError ? new UsageError(`${dashed(name)} ${error.message}`) : error;
  }
}

async function dispatch(command: Command<Flags>, argv: string[]): Promise<void> {
  const declared = allFlags(command.flags);
  const flags = Object.fromEntries(Object.entries(declared).map(([key, flag]) => [kebab(key), flag]));
  const { given, files } = splitArguments(flags, argv);
  if (given.help) return writeOutput(undefined, [await (await import("./help.ts")).helpText(command, flags)]);
  // The bundler inlines this; an import would make tsc copy the manifest into dist/lib, hiding the real one.
  if (given.version) return writeOutput(undefined, [`${require("../../package.json").version}\n`]);
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(flags, name));
  if (unknown !== undefined) throw new UsageError(`unknown flag ${dashed(unknown)}; see ${command.name} --help`);
  const values = Object.fromEntries(
    Object.keys(declared).map((key) => [key, parseFlag(kebab(key), flags, given[kebab(key)])]),
  ) as Values<typeof sharedFlags>;
  checkFiles(command, files);
  speakAs(command.name, values.quiet);
  await checkWritable(values.output);
  await command.run(values, files);
}

/** Parses the command line, runs the command, and exits: 0 on success, 1 on bad data, 2 on bad usage. */
export async function runCommand<Declared extends Flags>(command: Command<Declared>): Promise<never> {
  speakAs(command.name, false);
  takeSignals();
  try {
    await dispatch(command as Command<Flags>, process.argv.slice(2));
  } catch (error) {
    if (!(error instanceof ClosedPipe)) {
      if (process.env.UNQ_DEBUG) throw error;
      const { line, status } = explain(error);
      warn(line);
      process.exitCode = status;
    }
  }
  clearProgress();
  // An input that is still open, such as a pipe cut short by --limit, must not keep the process alive.
  process.exit();
}
