// A thread behind a collection object. One searches, another writes, and a third does the upkeep.
import type { Found, NewRows } from "../../core/collection/rows.ts";
import { checkSettings, type Settings } from "../../core/collection/state.ts";
import { lazy } from "../../core/lazy.ts";
import { checkVectors } from "../../core/library/checks.ts";
import type { Matrix, Metric } from "../../core/matrix.ts";
import { blameNow } from "../io/failure.ts";
import { currentKernels } from "../io/kernels.ts";
import type { Filter } from "../store/catalogue.ts";
import { describeCollection } from "../store/describe.ts";
import { type Access, type Folder, holdsCatalogue, openFolder } from "../store/folder.ts";
import { createReader, type Request } from "../store/reader.ts";
import { sendNews, serve } from "./thread.ts";

const kernels = currentKernels();
let folder: Folder;
const metric = lazy(() => folder.state().metric);
const reader = lazy(() => createReader(kernels, folder));
/** A thread that only searches never loads these. */
const writer = () => import("../store/writer.ts");
const upkeep = () => import("../store/upkeep.ts");
/** The rows of the next upsert, which come in parts so that the caller's thread is never long at work. */
let staged: NewRows[] = [];

const withUpkeep = async <Value>(value: Value) => ({ value, needsUpkeep: (await upkeep()).needsUpkeep(folder) });

const calls = {
  open(path: string, name: string, access: Access): void {
    folder = openFolder(path, access, { name });
  },
  /** Makes the collection if there is none, opens it for reading, and gives its metric. */
  async begin(path: string, name: string, settings: Settings, usualMetric: Metric) {
    if (holdsCatalogue(path)) folder = openFolder(path, "read", { name });
    if (!folder || !blameNow(name, folder.catalogue.state)) {
      const fresh = openFolder(path, "create", { name });
      await (await writer())
        .addRows(fresh, { ...settings, metric: settings.metric ?? usualMetric }, () => [])
        .finally(fresh.close);
      folder = openFolder(path, "read", { name });
    }
    checkSettings(folder.state(), settings);
    return metric();
  },

  search(queries: Matrix, first: number, request: Request): Found {
    return reader().search(checkVectors(kernels, "the queries", queries, { metric: metric() }, first), request);
  },
  pairs: (request: Request): Found[] => Array.from(reader().searchSelf(request), ({ queries: _, ...found }) => found),
  get: (keys: readonly string[]) => reader().get(keys),
  count: (filter?: Filter): number => reader().count(filter),
  info: () => describeCollection(folder),

  stage(batch: NewRows, first: number): void {
    if (first === 0) staged = [];
    checkVectors(kernels, "the vectors", batch.vectors, { metric: metric() }, first);
    staged.push(batch);
  },
  /** Gives the number that rows without keys began at. */
  async upsert() {
    const { state, rows } = await (await writer()).addRows(folder, {}, () => staged.splice(0));
    return withUpkeep(state.nextKey - rows);
  },
  delete: async (which: readonly string[] | Filter) => withUpkeep(await (await writer()).deleteRows(folder, which)),

  keepUp: async (waits: boolean) => (await upkeep()).keepUp(kernels, folder, { waits, report: sendNews }),
  compact: async (refit: boolean) => (await upkeep()).compactNow(kernels, folder, refit, { report: sendNews }),
  close: (): void => folder?.close(),
};

export type Calls = typeof calls;
serve(calls);
