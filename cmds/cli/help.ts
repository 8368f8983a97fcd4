import yargs from "yargs";
import type { Command } from "./command.ts";
import type { Flags } from "./flags.ts";

const WIDTH = 100;

/** `flags` and `given` are keyed by the names that users type. */
export async function helpText(
  { name, usage, summary, about, examples }: Command<Flags>,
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
