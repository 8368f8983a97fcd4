// The files of original vectors, for rescoring.
import { bytesOf } from "../../core/bytes.ts";
import { type Message, option, phrase, UsageError } from "../../core/errors.ts";
import { type ReadOptions, toMatrix } from "../../core/formats/vectors/block.ts";
import { joinOriginals, type OriginalsFile, openOriginals } from "../../core/formats/vectors/originals.ts";
import { readBlocks, unzipped } from "../../core/formats/vectors/read.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import type { Originals } from "../../core/types/originals.ts";
import { identityOf } from "./edit-guard.ts";
import { blame, blameNow } from "./failure.ts";
import { type Input, isStandardInput, openInput } from "./input.ts";
import { heedSignals } from "./signals.ts";
import { openSpool } from "./spool.ts";

/** `dim` is the model's, for raw arrays. */
type Options = Pick<ReadOptions, "from" | "dataset" | "column" | "binary" | "dim" | "labels" | "labelColumn"> & {
  readonly note?: (name: string, line: Message) => void;
};

export interface OpenOriginals extends Originals {
  /** Each row's own, if they were asked for. */
  readonly labels: readonly (string | undefined)[];
  close(): Promise<unknown>;
}

/** Parses a whole table into a temporary file of floats. Its labels go into `labels`. */
async function copyRows(
  kernels: Kernels,
  { source }: Input,
  options: ReadOptions,
  labels: (string | undefined)[],
): Promise<OriginalsFile> {
  options.note?.(
    "its rows cannot be fetched one by one, so it is first copied to a temporary file; a .npy file needs no copy",
  );
  const spool = openSpool("the original vectors");
  try {
    let dim = 0;
    for await (const block of readBlocks(await unzipped(source), options)) {
      if (block.rows) spool.append(bytesOf(toMatrix(kernels, block).data));
      for (const label of block.labels ?? []) labels.push(label);
      dim ||= block.dim;
      await heedSignals();
    }
    if (spool.size === 0)
      return { rows: 0, dim, fetch: () => ({ data: new Float32Array(0), rows: 0, dim }), close: async () => {} };
    return {
      ...((await openOriginals(kernels, spool, { from: "f32", dim })) as OriginalsFile),
      close: async () => spool.close(),
    };
  } catch (error) {
    spool.close();
    throw error;
  }
}

async function readOne(kernels: Kernels, path: string, given: Options): Promise<OpenOriginals> {
  if (isStandardInput(path))
    throw new UsageError(phrase`${option("vectors")} needs a file that can seek, not standard input; name one`);
  const input = openInput(path);
  const { name } = input;
  const options = { ...given, name: path, note: (line: Message) => given.note?.(name, line) };
  const labels: (string | undefined)[] = [];
  const opening = async () =>
    (await openOriginals(kernels, input.source, options)) ?? copyRows(kernels, input, options, labels);
  const file = await blame(name, opening).catch((error) => {
    input.close();
    throw error;
  });
  const { inPlace } = file;
  labels.length = options.labels ? file.rows : 0;
  return {
    ...file,
    name,
    labels,
    fetch: (ids, into) => blameNow(name, () => file.fetch(ids, into)),
    inPlace: inPlace && { ...inPlace, check: (ids) => blameNow(name, () => inPlace.check(ids)) },
    close: () => file.close().then(input.close),
  };
}

/** The files are read as one. */
export async function readOriginals(
  kernels: Kernels,
  paths: readonly string[],
  options: Options,
): Promise<OpenOriginals> {
  const files: OpenOriginals[] = [];
  const close = () => Promise.all(files.map((file) => file.close()));
  try {
    for (const path of paths) files.push(await readOne(kernels, path, options));
    return { ...joinOriginals(files), labels: files.flatMap(({ labels }) => Array.from(labels)), close };
  } catch (error) {
    await close();
    throw error;
  }
}

interface Followed {
  readonly originals: OpenOriginals;
  /** Whether none of the files has grown, or been replaced or removed, since it was opened. */
  isCurrent(): boolean;
}

/** Keeps the originals open, and opens them again once one of their files has grown or been replaced. */
export function followOriginals(
  kernels: Kernels,
  dim: number,
): (paths: readonly string[], column?: string) => Promise<Originals> {
  const open = new Map<string, Followed>();

  /** An open file keeps its disk, even once it has been removed. */
  async function closeStale(): Promise<void> {
    for (const [name, followed] of open) {
      if (followed.isCurrent()) continue;
      open.delete(name);
      await followed.originals.close();
    }
  }

  return async (paths, column) => {
    const name = [column, ...paths].join("\0");
    const known = open.get(name);
    if (known?.isCurrent()) return known.originals;
    await closeStale();
    const identify = (): string => paths.map((path) => blameNow(path, () => identityOf(path))).join();
    const identity = identify();
    const originals = await readOriginals(kernels, paths, { dim, column });
    open.set(name, { originals, isCurrent: () => identify() === identity });
    return originals;
  };
}
