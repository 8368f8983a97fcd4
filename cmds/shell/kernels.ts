import { availableParallelism } from "node:os";
import { UsageError } from "../../core/errors.ts";
import { type Kernels, plainKernels } from "../../core/kernels/index.ts";
import { byName, howToCompile, loadAddon } from "./addon.ts";

/** Every set of kernels that runs here, by the name that UNQ_ISA takes, best first. */
export function availableKernels(threads = availableParallelism()): Record<string, Kernels> {
  const addon = loadAddon();
  addon?.setThreads(threads);
  const native = Object.entries(addon?.isas ?? {}).map(([isa, kernels]) => [isa, byName(kernels)]);
  return { ...Object.fromEntries(native), plain: plainKernels };
}

let loaded: Kernels | undefined;

/** The fastest kernels, or those that UNQ_ISA names. */
export function loadKernels(threads?: number): Kernels {
  const forced = process.env.UNQ_ISA;
  const available: Record<string, Kernels> = forced === "plain" ? { plain: plainKernels } : availableKernels(threads);
  const names = Object.keys(available);
  if (forced && !names.includes(forced)) {
    throw new UsageError(`UNQ_ISA=${forced} does not run here; unset it, or use one of ${names.join(", ")}`);
  }
  if (!forced && !loaded && names.length === 1) {
    process.stderr.write(`unq: warning: no native addon, so this will be slow; ${howToCompile()}\n`);
  }
  loaded = available[forced || names[0]];
  return loaded;
}

/** The kernels in use, leaving the count of threads as the command set it. */
export const currentKernels = (): Kernels => loaded ?? loadKernels();
