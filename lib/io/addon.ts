// Finds the native addon, and compiles it on first use where the package has none that loads.
import fs from "node:fs";
import { dirname, join } from "node:path";
import { UsageError } from "../../core/errors.ts";
import { DECLARATIONS, type KernelName } from "../../core/kernels/declarations.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import { tryLocking } from "./edit-guard.ts";
import { isRunning } from "./signals.ts";
import { isWindows, pause } from "./windows.ts";

/** Each takes its arguments in the order of their declaration. */
type NativeKernels = Record<KernelName, (...values: unknown[]) => number>;

export interface Addon {
  /** For the whole process, workers included. 0 changes nothing. Returns the count that holds, or 0 if none is set. */
  setThreads(count: number): number;
  /** Lets a pipe hold a mebibyte, where the system allows that. It does nothing to any other file. */
  widenPipe(fd: number): void;
  /** A read-only view of part of a file, if the system allows one. `position` is a multiple of 64 KiB. */
  mapFile(fd: number, position: number, length: number): ArrayBuffer | undefined;
  /** Unmaps such a view now, and detaches it. Otherwise it stays mapped until it is collected. */
  unmapFile(view: ArrayBuffer): void;
  /** Whether a page of such a view could not be read, and so shows zeros. */
  hasFaulted(view: ArrayBuffer): boolean;
  /** Best first. */
  readonly isas: Record<string, NativeKernels>;
}

/** The addon's functions, taking their arguments by name. */
export function byName(native: NativeKernels): Kernels {
  const named = Object.entries(DECLARATIONS).map(([name, parameters]) => {
    const kernel = native[name as KernelName];
    const keys = Object.keys(parameters);
    return [name, (args: Record<string, unknown>) => kernel(...keys.map((key) => args[key]))];
  });
  return Object.fromEntries(named);
}

/** The path of one of the package's own files, by its name in "imports". A bundle has moved this code away from them. */
export function packageFile(name: string): string {
  try {
    return process
      .getBuiltinModule("node:module")
      .createRequire(import.meta.url)
      .resolve(name);
  } catch {
    throw new UsageError(
      "unq cannot find its own files, so it has probably been bundled; mark it external, as with esbuild's external or webpack's externals",
    );
  }
}

const FILE = `${process.platform}-${process.arch}.node`;
const ENDED = "ended";
const LONGEST_COMPILE_MS = 600_000;

const buildScript = (): string => packageFile("#build-addon");

const quoted = (path: string): string => (isWindows ? `"${path}"` : `'${path.replaceAll("'", "'\\''")}'`);

export const howToCompile = (): string => `install a C compiler and run: node ${quoted(buildScript())}`;

function tryLoading(): Addon | undefined {
  const load = process.getBuiltinModule("node:module").createRequire(buildScript());
  try {
    return load(`#native/${FILE}`);
  } catch {
    return undefined;
  }
}

/**
 * Whether this process is the one to compile. A pipeline's commands start together, so the first writes its pid to
 * `record` and the rest wait. The record then stays, so that a compile that failed does not delay every later start.
 */
function claim(record: string): boolean {
  while (!tryLocking(record, `${process.pid}`)) {
    const holder = fs.readFileSync(record, "utf8");
    if (holder === ENDED) return false;
    const overdue = Date.now() - fs.statSync(record).mtimeMs > LONGEST_COMPILE_MS;
    if (overdue || (holder && !isRunning(Number(holder)))) fs.rmSync(record, { force: true });
    else pause(200);
  }
  return true;
}

function compileOnce(): void {
  const folder = join(dirname(buildScript()), "../dist/native");
  const record = join(folder, `${FILE}.attempt`);
  fs.mkdirSync(folder, { recursive: true });
  if (!claim(record)) return;
  process.stderr.write("unq: compiling the native kernels for this machine, once\n");
  const objects = fs.mkdtempSync(join(folder, "objects-"));
  const { spawnSync } = process.getBuiltinModule("node:child_process");
  const { signal } = spawnSync(process.execPath, [buildScript(), "--objects", objects], { stdio: "ignore" });
  fs.rmSync(objects, { recursive: true });
  if (signal) fs.rmSync(record);
  else fs.writeFileSync(record, ENDED);
}

export function loadAddon(): Addon | undefined {
  const prebuilt = tryLoading();
  if (prebuilt) return prebuilt;
  try {
    compileOnce();
  } catch {
    // The package's folder is read-only. The caller's warning names the way to compile.
  }
  return tryLoading();
}
