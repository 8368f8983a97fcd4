import * as fs from "node:fs";
import { dirname, resolve, sep } from "node:path";
import { isatty } from "node:tty";
import { UsageError } from "../../core/errors.ts";
import type { Encoded } from "../../core/formats/encoded.ts";
import { chunksOf } from "../../core/formats/source.ts";
import { formatOfName, isAmong } from "../../core/formats/vectors/names.ts";
import type { Batches } from "../../core/matrix.ts";
import { type Draft, openDraft } from "./draft.ts";
import { blame, blamed, codeOf } from "./failure.ts";
import { loadedAddon } from "./kernels.ts";
import { heedSignals } from "./signals.ts";
import { openSpool } from "./spool.ts";
import { clearProgress } from "./stderr.ts";
import { isDevicePath, isWindows, withDevices } from "./windows.ts";

/** The reader has gone, as after `| head`. */
export class ClosedPipe extends Error {}

/** Each is written before the next is asked for, so a producer may reuse its memory. */
type Chunks = Batches<Uint8Array | string>;

const isStandard = (path?: string): path is undefined | "-" | "/dev/stdout" =>
  path === undefined || path === "-" || path === "/dev/stdout";

export const isTerminal = (path?: string): boolean => isStandard(path) && isatty(1);

/** Call before long work whose result is binary. `hint` adds a way out, such as "use --to csv". */
export function refuseTerminal(path: string | undefined, hint?: string): void {
  if (!isTerminal(path)) return;
  throw new UsageError(
    `will not write binary data to a terminal; redirect it, or use -o FILE${hint ? `, or ${hint}` : ""}`,
  );
}

/** The regular file that `path` leads to through links, existing or not. Devices and pipes have none. */
function replaceable(path: string): string | undefined {
  if (isDevicePath(withDevices(path))) return undefined;
  const found = fs.statSync(path, { throwIfNoEntry: false });
  if (found?.isDirectory() || path.endsWith("/") || path.endsWith(sep))
    throw Object.assign(new Error(), { code: "EISDIR", syscall: "open" });
  if (found) return found.isFile() && !path.startsWith("/dev/fd/") ? fs.realpathSync(path) : undefined;
  const dangling = fs.lstatSync(path, { throwIfNoEntry: false });
  return dangling ? replaceable(resolve(dirname(path), fs.readlinkSync(path))) : path;
}

/** Fails now, rather than after the work, where `path` cannot be written. */
export async function checkWritable(path?: string): Promise<void> {
  if (isStandard(path) || isDevicePath(withDevices(path))) return;
  await blame(path, () => {
    const target = replaceable(path);
    if (target) fs.accessSync(dirname(target), fs.constants.W_OK);
    if (fs.existsSync(path)) fs.accessSync(path, fs.constants.W_OK);
  });
}

/** Blocking writes are the back-pressure. */
async function writeAll(fd: number, name: string, chunk: Uint8Array | string): Promise<void> {
  const bytes = typeof chunk === "string" ? Buffer.from(chunk) : chunk;
  let at = 0;
  try {
    while (at < bytes.length) at += fs.writeSync(fd, bytes, at, Math.min(bytes.length - at, 1 << 30));
  } catch (error) {
    // Standard output may have been left non-blocking; its stream knows how to wait.
    const failure = fd === 1 && codeOf(error) === "EAGAIN" ? await writeWhenReady(bytes.subarray(at)) : error;
    if (/^(EPIPE|ECONNRESET|EOF)$/.test(codeOf(failure) ?? "")) throw new ClosedPipe();
    if (failure) throw blamed(name, failure);
  }
}

function writeWhenReady(bytes: Uint8Array | string): Promise<unknown> {
  if (process.stdout.listenerCount("error") === 0) process.stdout.on("error", () => {});
  return new Promise((done) => process.stdout.write(bytes, done));
}

export interface Sink {
  /** Strings are text; bytes are binary, and are refused on a terminal. */
  write(chunk: Uint8Array | string): Promise<void>;
  /** Overwrites the first bytes. Absent for pipes and devices. */
  readonly rewriteStart?: (bytes: Uint8Array) => void;
}

async function intoFile(
  name: string,
  target: string,
  fill: (sink: Sink) => Promise<void>,
  edited?: string,
): Promise<void> {
  // Opened with the first chunk: until then no handler is installed, so a signal ends even a busy process at once.
  let draft: Draft | undefined;
  async function opened(): Promise<Draft> {
    draft ??= await blame(name, () => openDraft(target, edited));
    return draft;
  }
  try {
    await fill({
      async write(chunk) {
        await writeAll((await opened()).fd, name, chunk);
        await heedSignals();
      },
      rewriteStart(bytes) {
        if (draft) fs.writeSync(draft.fd, bytes, 0, bytes.length, 0);
      },
    });
    await blame(name, (await opened()).commit);
  } finally {
    draft?.discard();
  }
}

/** Lets `fill` write to standard output or to `path`, which is replaced only once all has gone well. */
export async function withOutput(
  path: string | undefined,
  fill: (sink: Sink) => Promise<void>,
  edited?: string,
): Promise<void> {
  const name = isStandard(path) ? "standard output" : path;
  const target = isStandard(path) ? undefined : await blame(name, () => replaceable(path));
  if (target) return intoFile(name, target, fill, edited);
  const fd = isStandard(path) ? 1 : await blame(name, () => fs.openSync(withDevices(path), "w"));
  const terminal = isatty(fd);
  loadedAddon()?.widenPipe(fd);
  await fill({
    async write(chunk) {
      if (terminal) clearProgress();
      if (terminal && typeof chunk !== "string") refuseTerminal(path);
      // Windows's console would read plain bytes in its own code page.
      await (isWindows && terminal && fd === 1 ? writeWhenReady(chunk) : writeAll(fd, name, chunk));
    },
  });
  if (fd !== 1) fs.closeSync(fd);
}

/** Writes each chunk as it comes. With `edited`, from `identityOf`, it fails rather than replace a file that has changed. */
export function writeOutput(path: string | undefined, chunks: Chunks, edited?: string): Promise<void> {
  async function fill(sink: Sink): Promise<void> {
    for await (const chunk of chunks) await sink.write(chunk);
  }
  return withOutput(path, fill, edited);
}

/** A pipe cannot go back to fill in a count, so the body waits in a temporary file. */
async function writeHeaderLast(sink: Sink, body: Chunks, header: () => Uint8Array): Promise<void> {
  const spool = openSpool("piped npy or *bin output");
  for await (const chunk of body) spool.append(typeof chunk === "string" ? Buffer.from(chunk) : chunk);
  await sink.write(header());
  for await (const chunk of chunksOf(spool)) await sink.write(chunk);
  spool.close();
}

/** The same for a format that may start with its count. */
export function writeEncoded(path: string | undefined, { body, header }: Encoded): Promise<void> {
  if (!header) return writeOutput(path, body);
  return withOutput(path, async (sink) => {
    if (!sink.rewriteStart) return writeHeaderLast(sink, body, header);
    await sink.write(header());
    for await (const chunk of body) await sink.write(chunk);
    sink.rewriteStart(header());
  });
}

/** The format that -o's extension names. One that names a format which is not on offer is refused, not mislabelled. */
export function formatOfOutput<Format extends string>(
  path: string | undefined,
  offered: readonly Format[],
): Format | undefined {
  if (/\.gz$/i.test(path ?? "")) throw new UsageError("-o does not compress; pipe the output through gzip instead");
  const named = formatOfName(path);
  if (named === undefined || isAmong(offered, named)) return named as Format | undefined;
  throw new UsageError(
    `cannot write ${named}, as -o's extension asks; use one of ${offered.join(", ")}, or force one with --to`,
  );
}
