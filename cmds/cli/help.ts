import yargs from "yargs";
import type { Flags } from "./flags.ts";

/** What a command says about itself. */
export interface Manual {
  /** As it is typed. */
  readonly name: string;
  /** Such as "QUERIES [BASE]", "[FILE...]" or "FILE...". It also sets how many files are accepted. */
  readonly usage: string;
  /** One sentence. */
  readonly summary: string;
  /** A paragraph, for someone who has not read the manual. */
  readonly about: string;
  /** Runnable command lines. */
  readonly examples: readonly string[];
}

const WIDTH = 100;

/** `flags` and `given` are keyed by the names that users type. */
export async function helpText(
  { name, usage, summary, about, examples }: Manual,
  flags: Flags,
  given: Record<string, readonly string[]>,
): Promise<string> {
  const page = yargs([])
    .help(false)
    .version(false)
    .detectLocale(false)
    .usage(`Usage: ${name} ${usage}\n\n${summary}\n\n${about}`);
  for (const [key, { describe, alias, fallback, shownWith }] of Object.entries(flags)) {
    if (shownWith && given[shownWith[0]]?.at(-1)?.toLowerCase() !== shownWith[1]) continue;
    page.option(key, { alias, describe: fallback === undefined ? describe : `${describe} (default: ${fallback})` });
  }
  const options = await page.wrap(Math.min(WIDTH, process.stdout.columns || WIDTH)).getHelp();
  // Examples stay unwrapped, so that they can be pasted.
  return `${options}\n\nExamples:\n${examples.map((example) => `  ${example}\n`).join("")}`;
}
