import { UsageError } from "../../core/errors.ts";
import { type Kernels, plainKernels } from "../../core/kernels/index.ts";
import { type Addon, byName, howToCompile, loadAddon } from "./addon.ts";
import { usableCores } from "./cores.ts";

let addon: Addon | undefined;

/** Undefined until native kernels have been loaded. */
export const loadedAddon = (): Addon | undefined => addon;

/** The threads that the kernels run on. */
export const threadCount = (): number => addon?.setThreads(0) || 1;

/** Every set of kernels that runs here, by the name that UNQ_ISA takes, best first. */
export function availableKernels(threads?: number): Record<string, Kernels> {
  addon ??= loadAddon();
  addon?.setThreads(threads ?? (addon.setThreads(0) || usableCores()));
  const native = Object.entries(addon?.isas ?? {}).map(([isa, kernels]) => [isa, byName(kernels)]);
  return { ...Object.fromEntries(native), plain: plainKernels };
}

let loaded: Kernels | undefined;

/** The fastest kernels, or those that UNQ_ISA names. */
export function loadKernels(threads?: number): Kernels {
  const forced = process.env.UNQ_ISA;
  const available: Record<string, Kernels> = forced === "plain" ? { plain: plainKernels } : availableKernels(threads);
  const names = Object.keys(available);
  // A family's name, such as avx512, falls back on the best of its members that runs here.
  const named = names.find((name) => name === forced) ?? names.find((name) => name.startsWith(`${forced}-`));
  const chosen = forced ? named : names[0];
  if (!chosen) {
    throw new UsageError(`UNQ_ISA=${forced} does not run here; unset it, or use one of ${names.join(", ")}`);
  }
  if (!forced && !loaded && names.length === 1) {
    process.stderr.write(`unq: warning: no native addon, so this will be slow; ${howToCompile()}\n`);
  }
  loaded = available[chosen];
  return loaded;
}

/** The kernels in use, leaving the count of threads as the command set it. */
export const currentKernels = (): Kernels => loaded ?? loadKernels();
