// The library's collection object. Searches, writes and maintenance are on different threads, so that none waits for another.
import { resolve } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { checkOptions, checkValue } from "../../core/library/checks.ts";
import { batchOf, fieldsJson, hitsOf, parseFields, rowsOf } from "../../core/library/collection-rows.ts";
import type { Metric } from "../../core/matrix.ts";
import { noteEquals } from "../store/cursor.ts";
import type { Access } from "../store/folder.ts";
import {
  filterOf,
  folderPath,
  isMany,
  keysOf,
  OPEN_RULES,
  pairRequestOf,
  searchOf,
  toggle,
  where,
  whichOf,
} from "./collection-options.ts";
import type {
  Collection,
  CollectionOptions,
  CollectionSearchOptions,
  Pair,
  PairOptions,
  Row,
} from "./collection-types.ts";
import type { Calls, Written } from "./collection-worker.ts";
import { closedError, createPool, moved, type Pool, type Remote } from "./thread.ts";

/** This thread handles about this many rows in one turn of the event loop. */
const ROWS_A_TURN = 1024;

/** A thread takes over 10 MB, so a process's collections share a few. */
const poolOf = (threads: number): Pool<Calls> => createPool("collection-worker.js", threads);
const POOLS = { readers: poolOf(4), writers: poolOf(4), background: poolOf(2) };

const closedOnFailure = <Value>(remote: Remote<Calls>, opening: Promise<Value>): Promise<Value> =>
  opening.catch(async (error) => {
    await remote.close();
    throw error;
  });

/** Runs tasks one after another, on an object that is opened for the first. */
interface Queue {
  add<Value>(task: (remote: Remote<Calls>) => Promise<Value>): Promise<Value>;
  /** Once the tasks so far have ended. */
  idle(): Promise<unknown>;
  close(): Promise<void>;
}

function createQueue(open: () => Promise<Remote<Calls>>): Queue {
  let remote: Remote<Calls> | undefined;
  let last: Promise<unknown> = Promise.resolve();
  return {
    add(task) {
      const done = last.then(async () => {
        remote ??= await open();
        return task(remote);
      });
      last = done.catch(() => {});
      return done;
    },
    idle: () => last,
    close: () => last.then(() => remote?.close()),
  };
}

/** `usualMetric` is for a new collection whose options name none. */
export async function startCollection<Own>(
  folder: string,
  options: CollectionOptions<Own>,
  usualMetric: Metric,
): Promise<Collection<Own>> {
  checkValue("openCollection", folder, folderPath);
  const { onProgress, ...settings } = checkOptions(options, OPEN_RULES);
  const path = resolve(folder);
  const reader = POOLS.readers("collection");
  const metric = await closedOnFailure(reader, reader.call("begin", path, folder, settings, usualMetric));
  let closing: Promise<void> | undefined;

  const queueIn = (pool: Pool<Calls>, access: Access): Queue =>
    createQueue(async () => {
      const remote = pool("collection", onProgress);
      await closedOnFailure(remote, remote.call("open", path, folder, access));
      return remote;
    });
  const writes = queueIn(POOLS.writers, "write");
  const maintenance = queueIn(POOLS.background, "write");
  /** For what reads the whole collection, which must hold up neither searches nor writes. */
  const scans = queueIn(POOLS.background, "read");
  /** Each stream of rows has a connection of its own, for its snapshot. */
  const streams = new Set<Remote<Calls>>();
  let isQueued = false;

  function written<Value>({ value, isDue }: Written<Value>): Value {
    if (!isDue || isQueued) return value;
    isQueued = true;
    const tasks = maintenance.add((remote) => {
      isQueued = false;
      return remote.call("maintain", false);
    });
    // The rows are safe and can be searched, and the next write tries again.
    tasks.catch((error) => {
      isQueued = false;
      process.emitWarning(`a collection's maintenance failed, so searches may be slow: ${error.message}`, "UnqWarning");
    });
    return value;
  }

  /** Once the writes that were made before it have ended. */
  const afterWrites = <Value>(queue: Queue, task: (remote: Remote<Calls>) => Promise<Value>): Promise<Value> =>
    writes.idle().then(() => queue.add(task));

  const methods = {
    upsert(given: unknown, options: { replace?: unknown } = {}) {
      const replace = filterOf(checkOptions(options, { replace: where }).replace);
      const rows = isMany(given) ? [...given] : [given];
      const keyed = Object(rows[0]).id !== undefined;
      return writes.add(async (remote) => {
        const keys: (string | number)[] = [];
        for (let first = 0; first < rows.length; first += ROWS_A_TURN) {
          const batch = batchOf(rows.slice(first, first + ROWS_A_TURN), first, keyed);
          keys.push(...(batch.keys ?? []));
          await remote.call("stage", batch, first);
        }
        const firstKey = rows.length || replace ? written(await remote.call("upsert", rows.length, replace)) : 0;
        return keyed ? keys : rows.map((_, row) => firstKey + row);
      });
    },

    async search(given: unknown, options: CollectionSearchOptions = {}) {
      const { isOne, parts } = searchOf(given, options);
      const asked = parts.map(async ({ queries, first, request }) => {
        const pages = (await reader.call("search", isOne ? queries : moved(queries), first, request)).flatMap(hitsOf);
        for (const page of pages) if (!request.texts && page.length === request.k) noteEquals(page, request.after);
        return pages;
      });
      return isOne ? (await asked[0])[0] : (await Promise.all(asked)).flat();
    },

    async pairs(options: PairOptions) {
      const pairs: Pair[] = [];
      for (const found of await reader.call("pairs", pairRequestOf(options))) {
        const { selves, counts, places, keys, distances } = found;
        let at = 0;
        counts.forEach((count, query) => {
          for (const end = at + count; at < end; at++)
            pairs.push({ ids: [selves[query], keys[places[at]]], distance: distances[at] });
        });
        await nextTurn();
      }
      return pairs;
    },

    async get(given: unknown) {
      const stored = await reader.call("get", keysOf(given));
      const rows = stored.map(
        (row): Row | undefined =>
          row && { id: row.key, vector: Array.from(row.vector), fields: parseFields(row.fields) },
      );
      return isMany(given) ? rows : rows[0];
    },

    update(given: unknown, fields: unknown) {
      const which = whichOf(given);
      const json = fieldsJson("the update", fields);
      return writes.add(async (remote) => written(await remote.call("update", which, json)));
    },

    delete(given: unknown) {
      const which = whichOf(given);
      return writes.add(async (remote) => written(await remote.call("delete", which)));
    },

    count: (options: { where?: unknown } = {}) =>
      reader.call("count", filterOf(checkOptions(options, { where }).where)),
    info: () => reader.call("info"),

    compact(options: { refit?: boolean } = {}) {
      const { refit = false } = checkOptions(options, { refit: toggle });
      return afterWrites(maintenance, (remote) => remote.call("compact", refit));
    },
    settle: () => afterWrites(maintenance, (remote) => remote.call("maintain", true)),

    backup(copy: string) {
      checkValue("backup", copy, folderPath);
      const target = resolve(copy);
      return afterWrites(scans, (remote) => remote.call("backup", target, copy));
    },
    verify: () => afterWrites(scans, (remote) => remote.call("verify")),
  };

  const whileOpen = Object.entries(methods).map(([name, method]) => [
    name,
    async (...args: never[]) => {
      if (closing) throw closedError("collection");
      return (method as (...given: never[]) => unknown)(...args);
    },
  ]);

  async function* rows(options: { where?: unknown } = {}): AsyncGenerator<Row> {
    const filter = filterOf(checkOptions(options, { where }).where);
    if (closing) throw closedError("collection");
    const remote = POOLS.readers("collection");
    const next = () => remote.call("nextRows", filter);
    streams.add(remote);
    try {
      await remote.call("open", path, folder, "read");
      for (let page = await next(); page; page = await next()) yield* rowsOf(page);
    } finally {
      streams.delete(remote);
      await remote.close();
    }
  }

  function close(): Promise<void> {
    const endStreams = () => Promise.all(Array.from(streams, (remote) => remote.close()));
    closing ??= writes
      .close()
      .finally(maintenance.close)
      .finally(scans.close)
      .finally(endStreams)
      .finally(reader.close);
    return closing;
  }

  const { text } = settings;
  try {
    if (text && !(await reader.call("indexes", text))) await writes.add((remote) => remote.call("indexWords", text));
  } catch (error) {
    await close();
    throw error;
  }
  return { metric, ...Object.fromEntries(whileOpen), rows, close };
}
