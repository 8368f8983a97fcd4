// The parser of yargs, alone: the rest of it takes longer to load than a search, so it waits for --help.
import { extname } from "node:path";
import parseArguments from "yargs-parser";
import { UsageError } from "../../core/errors.ts";
import { expandWildcards } from "../../lib/io/windows.ts";
import { dashed, type Flags } from "./flags.ts";

/** A wildcard after a flag for many files gives several words. Those of its kind go to it, if the command can spare them. */
function withManyJoined(flags: Flags, words: string[], spareFiles: number): string[] {
  const joined = [...words];
  let spare = spareFiles;
  for (let at = 0; at < joined.length; at++) {
    const flag = joined[at].split("=")[0];
    if (!flag.startsWith("--") || !flags[flag.slice(2)]?.many) continue;
    if (flag === joined[at]) at++;
    const kind = extname(joined[at] ?? "");
    while (kind && /^[^-]/.test(joined[at + 1] ?? "") && extname(joined[at + 1]) === kind && spare-- > 0) {
      at++;
      joined[at] = `${flag}=${joined[at]}`;
    }
  }
  return joined;
}

/** The parser would read any other value as false, and let the last of two win. */
function checkSwitches(flags: Flags, words: readonly string[]): void {
  const end = words.includes("--") ? words.indexOf("--") : words.length;
  for (const [name, { toggle, alias }] of Object.entries(flags)) {
    const pattern = new RegExp(`^(?:--${name}${alias ? `|-${alias}` : ""})(?:=(.*)|(\\d+))?$`, "s");
    const values = words.slice(0, toggle ? end : 0).flatMap((word, at) => {
      const match = pattern.exec(word);
      return match ? [match[1] ?? match[2] ?? (words[at + 1] === "false" ? "false" : "true")] : [];
    });
    if (values.some((value) => value !== "true" && value !== "false"))
      throw new UsageError(`${dashed(name)} is a switch, and takes no value; give it alone, or leave it out`);
    if (new Set(values).size > 1)
      throw new UsageError(`${dashed(name)} is given more than once, both on and off; give only one`);
  }
}

/** The texts given for each flag, by its typed name, and the files, of which the command needs `required`. */
export function splitArguments(
  flags: Flags,
  argv: string[],
  required: number,
): { given: Record<string, string[]>; files: string[] } {
  const names = Object.keys(flags);
  const parse = (words: string[]) =>
    parseArguments(words, {
      string: names.filter((name) => !flags[name].toggle),
      boolean: names.filter((name) => flags[name].toggle),
      alias: Object.fromEntries(names.flatMap((name) => (flags[name].alias ? [[name, flags[name].alias]] : []))),
      configuration: {
        "boolean-negation": false,
        "camel-case-expansion": false,
        "dot-notation": false,
        "parse-numbers": false,
        "parse-positional-numbers": false,
        "strip-aliased": true,
      },
    });
  // The parser would take the - of `--delete -` for a file of its own.
  const takesDash = (at: number): boolean =>
    argv[at + 1] === "-" && names.some((name) => argv[at] === `--${name}` && !flags[name].toggle);
  const words = argv.flatMap((word, at) => (takesDash(at) ? [`${word}=-`] : takesDash(at - 1) ? [] : [word]));
  checkSwitches(flags, words);
  const { _: files, ...found } = parse(withManyJoined(flags, words, parse(words)._.length - required));
  const given = Object.entries(found).filter(([, value]) => value !== false);
  const textsOf = (name: string, texts: string[]) => (flags[name]?.many ? texts.flatMap(expandWildcards) : texts);
  return {
    given: Object.fromEntries(given.map(([name, value]) => [name, textsOf(name, [value].flat().map(String))])),
    files: files.map(String).flatMap(expandWildcards),
  };
}
