// Lines on standard error, which take turns with the progress line.
import { writeSync } from "node:fs";
import { isatty } from "node:tty";
import { type Message, type NamedOption, spell } from "../../core/errors.ts";
import { isWindows } from "./windows.ts";

const voice = { command: "unq", quiet: false, drawn: false };

/** Set once by `runCommand`. */
export function speakAs(command: string, quiet: boolean): void {
  Object.assign(voice, { command, quiet });
}

/** Synchronous, so that it shows while kernels keep the event loop busy. */
function print(text: string): void {
  try {
    // Windows's console would read plain bytes in its own code page, and might not know the escapes.
    if (isWindows && isatty(2)) process.stderr.write(text);
    else writeSync(2, text);
  } catch {
    // A closed or full standard error must not stop the work.
  }
}

export function clearProgress(): void {
  if (voice.drawn) print("\r\x1b[K");
  voice.drawn = false;
}

export const kebab = (key: string): string => key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);

function asFlag({ name, value }: NamedOption): string {
  const flag = `--${kebab(name)}`;
  if (value === undefined) return flag;
  if (typeof value === "boolean") return `${flag} ${value ? "yes" : "no"}`;
  return `${flag} ${value}`;
}

/** A message as a command's user reads it. */
export const withFlags = (message: Message): string => spell(message, asFlag);

/** One line on standard error, even under --quiet. */
export function warn(line: Message): void {
  clearProgress();
  // Messages quote users' files, whose control characters must not reach a terminal.
  print(`${voice.command}: ${withFlags(line).replace(/\p{Cc}+/gu, " ")}\n`);
}

/** One line on standard error, unless --quiet. */
export function note(line: Message): void {
  if (!voice.quiet) warn(line);
}

export const showsProgress = (): boolean => !voice.quiet && isatty(2);

/** Takes the place of the progress line that is there. */
export function drawProgress(text: string): void {
  const line = `${voice.command}: ${text}`;
  print(`\r${line.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
  voice.drawn = true;
}
