import { UsageError } from "../../core/errors.ts";
import type { ReadOptions } from "../../core/formats/vectors/block.ts";
import { openOriginals } from "../../core/formats/vectors/originals.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import type { Originals } from "../../core/types/originals.ts";
import { identityOf } from "./edit-guard.ts";
import { blame, blameNow } from "./failure.ts";
import { isStandardInput, openInput } from "./input.ts";

/** The file of --vectors. `dim` is the model's, for raw arrays. */
export async function readOriginals(
  kernels: Kernels,
  path: string,
  options: Pick<ReadOptions, "from" | "dataset" | "dim">,
): Promise<Originals & { close(): Promise<void> }> {
  if (isStandardInput(path)) throw new UsageError("--vectors needs a file that can seek, not standard input; name one");
  const { name, source, close } = openInput(path);
  const file = await blame(name, () => openOriginals(kernels, source, { ...options, name: path })).catch((error) => {
    close();
    throw error;
  });
  const { inPlace } = file;
  return {
    ...file,
    name,
    fetch: (ids, into) => blameNow(name, () => file.fetch(ids, into)),
    inPlace: inPlace && { ...inPlace, check: () => blameNow(name, inPlace.check) },
    close: () => file.close().then(close),
  };
}

/** Keeps each file of originals open, and opens it again once it has grown or been replaced. */
export function followOriginals(kernels: Kernels, dim: number): (path: string) => Promise<Originals> {
  const open = new Map<string, { identity?: string; originals: Awaited<ReturnType<typeof readOriginals>> }>();
  return async (path) => {
    const identity = blameNow(path, () => identityOf(path));
    const known = open.get(path);
    if (known && known.identity === identity) return known.originals;
    open.delete(path);
    await known?.originals.close();
    const originals = await readOriginals(kernels, path, { dim });
    open.set(path, { identity, originals });
    return originals;
  };
}
