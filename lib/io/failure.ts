import { DataError, type Message, phrase, UsageError } from "../../core/errors.ts";
import type { Batches } from "../../core/matrix.ts";

/** A DataError that already names its file. */
export class FileError extends DataError {}

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "no such file or directory; check the path",
  ENOTDIR: "part of the path is not a directory; check the path",
  EISDIR: "is a directory; name a file",
  EACCES: "permission denied; check its owner and mode",
  EPERM: "not permitted; check its owner and mode",
  EBUSY: "is in use by another program; close it there",
  EROFS: "is on a read-only file system; write elsewhere",
  ENOSPC: "no space left, the disk is full; free some, or write elsewhere",
  EDQUOT: "the disk quota is used up; free some space, or write elsewhere",
  EFBIG: "the file is too large for this file system or ulimit; write elsewhere",
};

export const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code;

/** Puts the file's name on a data or system error. The innermost name wins. */
export function blamed(name: string, error: unknown): unknown {
  if (error instanceof FileError || !(error instanceof Error)) return error;
  if (error instanceof DataError) return new FileError(phrase`${name}: ${error.parts}`);
  if ("syscall" in error) return new FileError(`${name}: ${CAUSES[codeOf(error) ?? ""] ?? error.message}`);
  return error;
}

/** Runs `work`, naming the file in its errors. */
export async function blame<Result>(name: string, work: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    throw blamed(name, error);
  }
}

/** The same for work that does not wait. */
export function blameNow<Result>(name: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw blamed(name, error);
  }
}

/** Passes batches through, naming the file in the errors of their producer. */
export async function* blameEach<Batch>(name: string, batches: Batches<Batch>): AsyncGenerator<Batch> {
  try {
    yield* batches;
  } catch (error) {
    throw blamed(name, error);
  }
}

/** The line to print and the exit status. */
export function explain(error: unknown): { line: Message; status: number } {
  if (error instanceof UsageError) return { line: error.parts, status: 2 };
  if (error instanceof DataError) return { line: error.parts, status: 1 };
  const line = error instanceof Error ? error.message : String(error);
  if (/allocation failed|out of memory/i.test(line)) return { line: "out of memory; use a smaller input", status: 1 };
  return { line: `internal error: ${line}; set UNQ_DEBUG=1 to see where, and please report it`, status: 1 };
}
