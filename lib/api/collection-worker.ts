// What a collection object does on other threads. It has one of these to search, one to write and one for maintenance.
import type { Filter } from "../../core/collection/filter/condition.ts";
import type { CollectionInfo } from "../../core/collection/info.ts";
import type { Found, NewRows, StoredRows } from "../../core/collection/rows.ts";
import { checkSettings, type Settings, withText } from "../../core/collection/state.ts";
import { lazy } from "../../core/lazy.ts";
import { checkVectors } from "../../core/library/checks.ts";
import type { Matrix, Metric } from "../../core/matrix.ts";
import { currentKernels } from "../io/kernels.ts";
import { describeCollection } from "../store/describe.ts";
import { type Access, type Folder, holdsCatalogue, openFolder } from "../store/folder.ts";
import { createReader, type FoundForRows, type Request, type StoredRow } from "../store/reader.ts";
import type { Which } from "../store/writer.ts";
import { serve } from "./thread.ts";

/** What a write gives. */
export interface Written<Value> {
  readonly value: Value;
  /** Whether it left maintenance to be done. */
  readonly isDue: boolean;
}

/** In these, `name` stands for the path in messages, and `first` is the number that the first row has in them. */
export interface Calls {
  /** Makes the collection if there is none, opens it for reading, and gives its metric. */
  begin(path: string, name: string, settings: Settings, usualMetric: Metric): Promise<Metric>;
  /** Whether the words of just these fields are indexed. */
  indexes(text: readonly string[]): boolean;
  indexWords(text: readonly string[]): Promise<void>;
  open(path: string, name: string, access: Access): void;
  search(queries: Matrix, first: number, request: Request): Found[];
  pairs(request: Request): Omit<FoundForRows, "queries">[];
  get(keys: readonly string[]): (StoredRow | undefined)[];
  count(filter?: Filter): number;
  info(): CollectionInfo;
  /** The first call takes a snapshot, and each gives its next page. */
  nextRows(filter?: Filter): StoredRows | undefined;
  /** The rows of the next upsert come in parts, so that the caller's thread is never long at work. */
  stage(batch: NewRows, first: number): void;
  /** Adds the `count` rows that were staged, and gives the number that those without keys began at. */
  upsert(count: number, replace?: Filter): Promise<Written<number>>;
  update(which: Which, fields: string): Promise<Written<number>>;
  delete(which: Which): Promise<Written<number>>;
  maintain(waits: boolean): Promise<void>;
  compact(refit: boolean): Promise<void>;
  backup(path: string, name: string): Promise<void>;
  verify(): Promise<void>;
  close(): void;
}

const kernels = currentKernels();
/** A thread that only searches never loads these. */
const writer = () => import("../store/writer.ts");
const maintenance = () => import("../store/maintenance.ts");

async function create(path: string, name: string, settings: Settings): Promise<void> {
  const { addRows } = await writer();
  const fresh = openFolder(path, "create", { name });
  await addRows(fresh, settings, () => []).finally(fresh.close);
}

serve((report): Calls => {
  let folder: Folder;
  let staged: NewRows[] = [];
  let pages: Generator<StoredRows> | undefined;
  const metric = lazy(() => folder.reading((state) => state.metric));
  const reader = lazy(() => createReader(kernels, folder));
  const written = async <Value>(value: Value) => ({ value, isDue: (await maintenance()).needsMaintenance(folder) });

  return {
    async begin(path, name, settings, usualMetric) {
      const found = holdsCatalogue(path) ? openFolder(path, "read", { name }) : undefined;
      if (!found?.catalogue.state()) {
        found?.close();
        await create(path, name, { ...settings, metric: settings.metric ?? usualMetric });
        folder = openFolder(path, "read", { name });
      } else folder = found;
      folder.reading((state) => checkSettings(state, settings));
      return metric();
    },
    indexes: (text) =>
      folder.reading((state) => JSON.stringify(state.text) === JSON.stringify(withText(state, text).text)),
    indexWords: async (text) => void (await (await writer()).addRows(folder, { text }, () => [])),
    open(path, name, access) {
      folder = openFolder(path, access, { name });
    },

    search(queries, first, request) {
      if (queries.dim) checkVectors(kernels, "the queries", queries, { metric: metric() }, first);
      return reader().search(queries, request);
    },
    pairs: (request) => Array.from(reader().searchSelf(request), ({ queries: _, ...found }) => found),
    get: (keys) => reader().get(keys),
    count: (filter) => reader().count(filter),
    info: () => describeCollection(folder),
    nextRows(filter) {
      pages ??= reader().rows(filter).pages;
      return pages.next().value;
    },

    stage(batch, first) {
      if (first === 0) staged = [];
      checkVectors(kernels, "the vectors", batch.vectors, { metric: metric() }, first);
      staged.push(batch);
    },
    async upsert(count, replace) {
      const batches = count ? staged : [];
      staged = [];
      const { state, rows } = await (await writer()).addRows(folder, {}, () => batches, replace);
      return written(state.nextKey - rows);
    },
    update: async (which, fields) => written(await (await writer()).updateRows(folder, which, fields)),
    delete: async (which) => written(await (await writer()).deleteRows(folder, which)),

    maintain: async (waits) => (await maintenance()).maintain(kernels, folder, { waits, report }),
    compact: async (refit) => (await maintenance()).compactNow(kernels, folder, refit, { report }),
    backup: async (path, name) => (await import("../store/backup.ts")).backUp(kernels, folder, path, name),
    verify: async () => (await import("../store/verify.ts")).verifyCollection(kernels, folder),

    close() {
      if (!folder) return;
      reader().close();
      folder.close();
    },
  };
});
