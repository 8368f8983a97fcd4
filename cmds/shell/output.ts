import * as fs from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { isatty } from "node:tty";
import { UsageError } from "../../core/errors.ts";
import type { Batches } from "../../core/matrix.ts";
import { blame, blamed, codeOf } from "./failure.ts";
import { clearProgress } from "./progress.ts";

/** The reader has gone, as after `| head`. */
export class ClosedPipe extends Error {}

/** Each is written before the next is asked for, so a producer may reuse its memory. */
type Chunks = Batches<Uint8Array | string>;

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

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
  const found = fs.statSync(path, { throwIfNoEntry: false });
  if (found?.isDirectory() || path.endsWith("/")) throw Object.assign(new Error(), { code: "EISDIR", syscall: "open" });
  if (found) return found.isFile() && !path.startsWith("/dev/fd/") ? fs.realpathSync(path) : undefined;
  const dangling = fs.lstatSync(path, { throwIfNoEntry: false });
  return dangling ? replaceable(resolve(dirname(path), fs.readlinkSync(path))) : path;
}

/** Fails now, rather than after the work, where `path` cannot be written. */
export async function checkWritable(path?: string): Promise<void> {
  if (isStandard(path)) return;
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
    if (codeOf(failure) === "EPIPE" || codeOf(failure) === "ECONNRESET") throw new ClosedPipe();
    if (failure) throw blamed(name, failure);
  }
}

function writeWhenReady(bytes: Uint8Array): Promise<unknown> {
  if (process.stdout.listenerCount("error") === 0) process.stdout.on("error", () => {});
  return new Promise((done) => process.stdout.write(bytes, done));
}

/** A file beside `target` that becomes it on `commit`, and is removed on `discard`, on exit and on a signal. */
function openDraft(target: string): { fd: number; commit(): void; discard(): void } {
  const path = join(dirname(target), `.${basename(target).slice(0, 50)}.${process.pid}-${Date.now().toString(36)}.tmp`);
  const fd = fs.openSync(path, "wx");
  const discard = (): void => {
    for (const signal of SIGNALS) process.off(signal, onSignal);
    process.off("exit", discard);
    fs.rmSync(path, { force: true });
  };
  const onSignal = (signal: NodeJS.Signals): void => {
    discard();
    clearProgress();
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);
  process.on("exit", discard);
  const commit = (): void => {
    const old = fs.statSync(target, { throwIfNoEntry: false });
    if (old) fs.fchmodSync(fd, old.mode);
    fs.closeSync(fd);
    fs.renameSync(path, target);
  };
  return { fd, commit, discard };
}

async function replaceFile(name: string, target: string, chunks: Chunks): Promise<void> {
  // Opened with the first chunk: until then no handler is installed, so a signal ends even a busy process at once.
  let draft: ReturnType<typeof openDraft> | undefined;
  try {
    for await (const chunk of chunks) {
      draft ??= await blame(name, () => openDraft(target));
      await writeAll(draft.fd, name, chunk);
      await nextTurn();
    }
    draft ??= await blame(name, () => openDraft(target));
    await blame(name, draft.commit);
  } finally {
    draft?.discard();
  }
}

/**
 * Writes each chunk as it comes, to standard output or to `path`, which is replaced only once all has gone well.
 * Strings are text; bytes are binary, and are refused on a terminal.
 */
export async function writeOutput(path: string | undefined, chunks: Chunks): Promise<void> {
  const name = isStandard(path) ? "standard output" : path;
  const target = isStandard(path) ? undefined : await blame(name, () => replaceable(path));
  if (target) return replaceFile(name, target, chunks);
  const fd = isStandard(path) ? 1 : await blame(name, () => fs.openSync(path, "w"));
  const terminal = isatty(fd);
  for await (const chunk of chunks) {
    if (terminal) clearProgress();
    if (terminal && typeof chunk !== "string") refuseTerminal(path);
    await writeAll(fd, name, chunk);
  }
  if (fd !== 1) fs.closeSync(fd);
}
