// The thread behind an index object.

import { indexInMemory } from "../../core/formats/index-file.ts";
import { inMemory, memorySpool } from "../../core/formats/source.ts";
import { buildIndex } from "../../core/indexing/build.ts";
import { calibrated } from "../../core/indexing/calibrated.ts";
import { createLiveIndex, type LiveIndex } from "../../core/library/live-index.ts";
import type { AddOptions, Codes, IdList, IndexSearchOptions, VectorInput } from "../../core/library/types.ts";
import type { NamedModel } from "../../core/model/model.ts";
import type { StoredIndex } from "../../core/segments/stored.ts";
import { follow } from "../../core/steps.ts";
import type { CodeRun } from "../../core/types/codes.ts";
import { readIndex } from "../io/codes.ts";
import { openInput } from "../io/input.ts";
import { currentKernels, threadCount } from "../io/kernels.ts";
import { followOriginals } from "../io/originals.ts";
import { writeOutput } from "../io/output.ts";
import { serve } from "./thread.ts";

const kernels = currentKernels();
let live: LiveIndex;

function begin(index: StoredIndex, memory: number) {
  const { model, centroids, probes } = index;
  const originalsAt = followOriginals(kernels, model.settings.dim);
  live = createLiveIndex(index, { threads: threadCount(), memory, originalsAt });
  return { model, lists: centroids.rows, probes, count: live.count() };
}

const calls = {
  async open(input: string | Uint8Array, memory: number) {
    const file = typeof input === "string" ? openInput(input) : { name: "the index", source: inMemory(input) };
    return begin(await readIndex(kernels, file, memory), memory);
  },
  async create(model: NamedModel, runs: CodeRun[], lists: number | undefined, memory: number) {
    const building = buildIndex(kernels, model, [runs], { lists, seed: 0, spool: memorySpool() });
    const stored = indexInMemory(kernels, (await follow(building)).index);
    return begin(await follow(calibrated(stored, () => stored, { threads: threadCount() })), memory);
  },
  search: (queries: VectorInput, options: IndexSearchOptions) => live.search(queries, options),
  add: (batch: VectorInput | Codes, options: AddOptions) => ({ value: live.add(batch, options), count: live.count() }),
  delete: (ids: IdList) => ({ value: live.delete(ids), count: live.count() }),
  save: (path: string) => writeOutput(path, live.chunks()),
  /** Only waits its turn. The files that a worker has opened are closed when it ends. */
  close: (): void => {},
};

export type Calls = typeof calls;
serve(() => calls);
