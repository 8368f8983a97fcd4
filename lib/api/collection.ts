// The library's collection object. Searches, writes and maintenance are on different threads, so that none waits for another.
import { resolve } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { USUAL_K } from "../../core/collection/rows.ts";
import { UsageError } from "../../core/errors.ts";
import { copiesIn, isOneVector, vectorsIn } from "../../core/library/arrays.ts";
import { checkOptions, checkValue, oneOf, type Rule, share, whole } from "../../core/library/checks.ts";
import { batchOf, hitsOf, keyOf, parseFields } from "../../core/library/collection-rows.ts";
import { MAX_BYTES, MAX_K } from "../../core/limits.ts";
import { METRICS, type Metric } from "../../core/matrix.ts";
import type { Access } from "../store/folder.ts";
import type { Request } from "../store/reader.ts";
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

/** This thread handles about this many rows or results in one turn of the event loop. */
const ROWS_A_TURN = 1024;
const HITS_A_TURN = 10_240;

/** A thread takes over 10 MB, so a process's collections share a few. */
const poolOf = (threads: number): Pool<Calls> => createPool("collection-worker.js", threads);
const POOLS = { readers: poolOf(4), writers: poolOf(4), background: poolOf(2) };

const rule = (takes: string, holds: Rule["holds"]): Rule => ({ takes, holds });
const toggle = oneOf([true, false]);
const where = rule("an object, such as { year: { $gte: 2020 } }", (value) => typeof value === "object" && !!value);
const folderPath = rule("the path of a folder", (value) => typeof value === "string" && !!value);
const PAIR_RULES = { within: rule("a number", Number.isFinite), where, recall: share, exact: toggle };
const SEARCH_RULES = { k: whole(1, MAX_K), ...PAIR_RULES };
const OPEN_RULES = {
  metric: oneOf(METRICS),
  recall: share,
  bytes: whole(1, MAX_BYTES),
  onProgress: rule("a function", (value) => typeof value === "function"),
};

function requestOf({ k, within, where, recall, exact }: CollectionSearchOptions): Request {
  if (exact && recall !== undefined) throw new UsageError("an exact search finds all neighbours; leave recall out");
  return {
    k: k ?? (within === undefined ? USUAL_K : Infinity),
    within,
    recall: exact ? 1 : recall,
    filter: where && { where },
  };
}

const isMany = (given: unknown): given is Iterable<unknown> =>
  typeof given === "object" && Symbol.iterator in Object(given);

const keysOf = (given: unknown): string[] =>
  (isMany(given) ? [...given] : [given]).map((id) => String(keyOf(JSON.stringify(String(id).slice(0, 40)), id)));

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
export async function startCollection(
  folder: string,
  options: CollectionOptions,
  usualMetric: Metric,
): Promise<Collection> {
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
    upsert(given: unknown) {
      const rows = isMany(given) ? [...given] : [given];
      const keyed = Object(rows[0]).id !== undefined;
      return writes.add(async (remote) => {
        const keys: (string | number)[] = [];
        for (let first = 0; first < rows.length; first += ROWS_A_TURN) {
          const batch = batchOf(rows.slice(first, first + ROWS_A_TURN), first, keyed);
          keys.push(...(batch.keys ?? []));
          await remote.call("stage", batch, first);
        }
        const firstKey = rows.length && written(await remote.call("upsert"));
        return keyed ? keys : rows.map((_, row) => firstKey + row);
      });
    },

    async search(given: unknown, options: CollectionSearchOptions = {}) {
      const request = requestOf(checkOptions(options, SEARCH_RULES));
      if (isOneVector(given))
        return hitsOf((await reader.call("search", vectorsIn("the queries", given), 0, request))[0])[0];
      const step = Math.ceil(HITS_A_TURN / (options.k ?? USUAL_K));
      const parts = copiesIn("the queries", given, step).map((queries, part) =>
        reader.call("search", moved(queries), part * step, request).then((all) => all.flatMap(hitsOf)),
      );
      return (await Promise.all(parts)).flat();
    },

    async pairs(options: PairOptions) {
      checkValue("within", checkOptions(options, PAIR_RULES).within, PAIR_RULES.within);
      const pairs: Pair[] = [];
      for (const found of await reader.call("pairs", requestOf(options))) {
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

    delete(given: unknown) {
      const byFilter = typeof given === "object" && given && !isMany(given);
      if (byFilter) checkValue("where", checkOptions(given as { where?: unknown }, { where }).where, where);
      const which = byFilter ? (given as { where: unknown }) : keysOf(given);
      return writes.add(async (remote) => written(await remote.call("delete", which)));
    },

    count: (options: { where?: unknown } = {}) =>
      reader.call("count", checkOptions(options, { where }).where ? { where: options.where } : undefined),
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
  return {
    metric,
    ...Object.fromEntries(whileOpen),
    close() {
      closing ??= writes.close().finally(maintenance.close).finally(scans.close).finally(reader.close);
      return closing;
    },
  };
}
