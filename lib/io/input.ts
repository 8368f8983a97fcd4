import { closeSync, createReadStream, fstatSync, openSync, readFileSync, readSync } from "node:fs";
import { isatty } from "node:tty";
import { allocate, type RandomAccess } from "../../core/bytes.ts";
import { DataError, UsageError } from "../../core/errors.ts";
import { CHUNK_BYTES, chunksOf, isRandomAccess, readAll, type Source } from "../../core/formats/source.ts";
import type { Batches } from "../../core/matrix.ts";
import { blame, blamed, blameEach } from "./failure.ts";
import { viewsOf } from "./mapping.ts";
import { pipeChunks } from "./pipe.ts";
import { heedSignals } from "./signals.ts";
import { warn } from "./stderr.ts";
import { isWindows, withDevices } from "./windows.ts";

export interface Input {
  /** For messages. */
  readonly name: string;
  /** Random access for a regular file, which can be read again; chunks, as they arrive, for anything else. */
  readonly source: Source;
  /** How far into a regular file reading has got. */
  fraction(): number | undefined;
  /** Also unmaps the source's views, which are then empty. */
  close(): void;
}

export const isStandardInput = (path?: string): path is undefined | "-" | "/dev/stdin" =>
  path === undefined || path === "-" || path === "/dev/stdin";

export const inputName = (path?: string): string => (isStandardInput(path) ? "standard input" : path);

let standardInputTaken = false;

function takeStandardInput(): number {
  if (standardInputTaken) throw new UsageError("only one input can be standard input; name a file for the other");
  standardInputTaken = true;
  const key = isWindows ? "Ctrl-Z" : "Ctrl-D";
  if (isatty(0)) warn(`reading from the terminal; name a file or pipe data in (${key} ends input, --help explains)`);
  return 0;
}

async function* streamChunks(fd: number, pipe: boolean): AsyncGenerator<Uint8Array> {
  if (pipe) yield* pipeChunks(fd);
  else yield* fd === 0 ? process.stdin : createReadStream("", { fd });
}

/** How much of a redirected file the shell has read already, as in `{ read title; fvecs-cat; } < file`. Linux alone tells. */
function consumedOfStandardInput(): number {
  try {
    return Number(/^pos:\s*(\d+)/.exec(readFileSync("/proc/self/fdinfo/0", "latin1"))?.[1] ?? 0);
  } catch {
    return 0;
  }
}

function open(path: string | undefined, name: string): Input {
  const fd = isStandardInput(path) ? takeStandardInput() : openSync(withDevices(path), "r");
  const stat = fstatSync(fd);
  if (!stat.isFile() && !stat.isDirectory()) {
    return { name, source: streamChunks(fd, stat.isFIFO() || stat.isSocket()), fraction: () => undefined, close() {} };
  }
  if (stat.isDirectory()) readSync(fd, new Uint8Array(1));
  const start = fd === 0 ? Math.min(consumedOfStandardInput(), stat.size) : 0;
  const size = stat.size - start;
  let reached = 0;
  const read: RandomAccess["read"] = (into, position) => {
    let count = 0;
    while (count < into.length) {
      const got = readSync(fd, into, count, Math.min(into.length - count, 1 << 30), start + position + count);
      if (got === 0) break;
      count += got;
    }
    reached = position + count;
    return count;
  };
  const { view, stamp, release } = viewsOf(fd, start, () => stat.size);
  function close(): void {
    release();
    if (fd !== 0) closeSync(fd);
  }
  return { name, source: { size, read, view, stamp }, fraction: () => reached / size, close };
}

/** An omitted path, or "-", is standard input. */
export function openInput(path?: string): Input {
  try {
    return open(path, inputName(path));
  } catch (error) {
    throw blamed(inputName(path), error);
  }
}

/** A regular file. Its errors do not name it. */
export function openFile(path: string): { source: RandomAccess; close(): void } {
  const { source, close } = open(path, path);
  if (isRandomAccess(source)) return { source, close };
  throw new DataError("is not a regular file; put the file back");
}

/** The input's bytes from its start. Chunks are never reused. */
export async function* inputChunks({ source }: Input): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunksOf(source)) {
    yield chunk;
    if (isRandomAccess(source)) await heedSignals();
  }
}

/** The same for a regular file, where each chunk is valid only until the next. That spares the allocator and the collector. */
export async function* passingChunks(file: RandomAccess): AsyncGenerator<Uint8Array> {
  const buffer = allocate(CHUNK_BYTES);
  for (let at = 0; at < file.size; at += CHUNK_BYTES) {
    yield buffer.subarray(0, file.read(buffer.subarray(0, Math.min(CHUNK_BYTES, file.size - at)), at));
    await heedSignals();
  }
}

/** Opens, parses and closes an input, naming it in errors. */
export async function* readInput<Batch>(
  path: string | undefined,
  parse: (chunks: AsyncIterable<Uint8Array>, input: Input) => Batches<Batch>,
): AsyncGenerator<Batch> {
  const input = openInput(path);
  try {
    yield* blameEach(input.name, parse(inputChunks(input), input));
  } finally {
    input.close();
  }
}

/** The same for an input that gives one result. */
export async function usingInput<Result>(
  path: string | undefined,
  use: (input: Input) => Promise<Result>,
): Promise<Result> {
  const input = openInput(path);
  return blame(input.name, () => use(input)).finally(input.close);
}

/** For one that is parsed whole, such as a model. */
export const readWhole = <Result>(path: string | undefined, parse: (bytes: Uint8Array) => Result): Promise<Result> =>
  usingInput(path, async ({ source }) => parse(await readAll(source)));
