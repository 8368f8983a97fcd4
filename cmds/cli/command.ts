import { UsageError } from "../../core/errors.ts";
import { explain } from "../../lib/io/failure.ts";
import { ClosedPipe, checkWritable, writeOutput } from "../../lib/io/output.ts";
import { takeSignals } from "../../lib/io/signals.ts";
import { clearProgress, kebab, speakAs, warn } from "../../lib/io/stderr.ts";
import { splitArguments } from "./arguments.ts";
import { allFlags, dashed, type Flag, type Flags, type sharedFlags, type Values } from "./flags.ts";
import type { Manual } from "./help.ts";

export interface Command<Declared extends Flags> extends Manual {
  /** Besides -o, --quiet, --help and --version, which every command has. */
  readonly flags: Declared;
  /** Gets the flags' values, and the other arguments in order. */
  run(flags: Values<Declared & typeof sharedFlags>, files: string[]): Promise<void>;
}

const requiredFiles = (usage: string): string[] => usage.split(" ").filter((slot) => /^[^[]/.test(slot));

function checkFiles({ name, usage }: Manual, files: string[]): void {
  const slots = usage.split(" ").filter(Boolean);
  const missing = requiredFiles(usage)[files.length];
  if (missing) throw new UsageError(`${missing} is missing; usage: ${name} ${usage}`);
  if (files.length > slots.length && !usage.includes("...")) {
    throw new UsageError(`unexpected argument ${JSON.stringify(files[slots.length])}; usage: ${name} ${usage}`);
  }
}

function parseFlag(name: string, { parse, many, once }: Flag<unknown>, given: readonly string[] = []): unknown {
  try {
    if (many) return given.length ? given.map(parse) : undefined;
    const differ = new Set(given).size > 1;
    if (differ && once) throw new UsageError("is given more than once, with different values; give only one");
    // Scripts override a setting by repeating it.
    if (differ) warn(`${dashed(name)} is given more than once, and only its last value, ${given.at(-1)}, counts`);
    return parse(given.at(-1));
  } catch (error) {
    throw error instanceof UsageError ? new UsageError(`${dashed(name)} ${error.message}`) : error;
  }
}

async function dispatch(command: Command<Flags>, argv: string[]): Promise<void> {
  const declared = allFlags(command.flags);
  const flags = Object.fromEntries(Object.entries(declared).map(([key, flag]) => [kebab(key), flag]));
  const { given, files } = splitArguments(flags, argv, requiredFiles(command.usage).length);
  if (given.help) return writeOutput(undefined, [await (await import("./help.ts")).helpText(command, flags, given)]);
  // The bundler inlines this; an import would make tsc copy the manifest into dist/lib, hiding the real one.
  if (given.version) return writeOutput(undefined, [`${require("../../package.json").version}\n`]);
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(flags, name));
  if (unknown !== undefined) throw new UsageError(`unknown flag ${dashed(unknown)}; see ${command.name} --help`);
  const values = Object.fromEntries(
    Object.keys(declared).map((key) => [key, parseFlag(kebab(key), declared[key], given[kebab(key)])]),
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
