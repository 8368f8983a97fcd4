// The library's collection object. Searches, writes and upkeep each have a thread, so that none waits for another.
import { resolve } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { USUAL_K } from "../../core/collection/rows.ts";
import { UsageError } from "../../core/errors.ts";
import { copiesIn, isOneVector, vectorsIn } from "../../core/library/arrays.ts";
import { checkOptions, checkValue, oneOf, type Rule, whole } from "../../core/library/checks.ts";
import { batchOf, hitsOf, keyOf, parseEntries } from "../../core/library/collection-rows.ts";
import { MAX_BYTES, MAX_K } from "../../core/limits.ts";
import { METRICS, type Metric } from "../../core/matrix.ts";
import type { Request } from "../store/reader.ts";
import type {
  Collection,
  CollectionOptions,
  CollectionSearchOptions,
  Pair,
  PairOptions,
  Row,
} from "./collection-types.ts";
import type { Calls } from "./collection-worker.ts";
import { closedError, moved, startThread } from "./thread.ts";

/** This thread handles about this many rows or results in one turn of the event loop. */
const ROWS_A_TURN = 1024;
const HITS_A_TURN = 10_240;

const rule = (takes: string, holds: Rule["holds"]): Rule => ({ takes, holds });
const share = rule("a number above 0 and up to 1", (value) => typeof value === "number" && value > 0 && value <= 1);
const toggle = oneOf([true, false]);
const where = rule("an object, such as { year: { $gte: 2020 } }", (value) => typeof value === "object" && !!value);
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

/** `usualMetric` is for a new collection whose options name none. */
export async function startCollection(
  folder: string,
  options: CollectionOptions,
  usualMetric: Metric,
): Promise<Collection> {
  checkValue(
    "openCollection",
    folder,
    rule("the path of a folder", (value) => typeof value === "string" && !!value),
  );
  const { onProgress, ...settings } = checkOptions(options, OPEN_RULES);
  const path = resolve(folder);
  const start = () => startThread<Calls>("collection-worker.js", "collection", onProgress);
  type Thread = ReturnType<typeof start>;

  async function opened<Value>(thread: Thread, opening: Promise<Value>): Promise<Value> {
    return opening.catch(async (error) => {
      await thread.close();
      throw error;
    });
  }
  const reader = start();
  const metric = await opened(reader, reader.call("begin", path, folder, settings, usualMetric));
  let closing: Promise<void> | undefined;

  async function startWriter(): Promise<Thread> {
    const thread = start();
    await opened(thread, thread.call("open", path, folder, "write"));
    return thread;
  }

  /** Runs tasks one after another, on a thread that starts with the first. */
  function createQueue() {
    let thread: Thread | undefined;
    let last: Promise<unknown> = Promise.resolve();
    return {
      add<Value>(task: (thread: Thread) => Promise<Value>): Promise<Value> {
        const done = last.then(async () => {
          thread ??= await startWriter();
          return task(thread);
        });
        last = done.catch(() => {});
        return done;
      },
      idle: (): Promise<unknown> => last,
      close: (): Promise<void> => last.then(() => thread?.close()),
    };
  }
  const writes = createQueue();
  const upkeep = createQueue();
  let upkeepWaits = false;

  function written<Value>({ value, needsUpkeep }: { value: Value; needsUpkeep: boolean }): Value {
    if (!needsUpkeep || upkeepWaits) return value;
    upkeepWaits = true;
    const chores = upkeep.add((thread) => {
      upkeepWaits = false;
      return thread.call("keepUp", false);
    });
    // The rows are safe and can be searched, and the next write tries again.
    chores.catch((error) => {
      upkeepWaits = false;
      process.emitWarning(`the upkeep of a collection failed, so searches may be slow: ${error.message}`, "UnqWarning");
    });
    return value;
  }

  const methods = {
    upsert(given: unknown) {
      const rows = isMany(given) ? [...given] : [given];
      const keyed = Object(rows[0]).id !== undefined;
      return writes.add(async (thread) => {
        const keys: (string | number)[] = [];
        for (let first = 0; first < rows.length; first += ROWS_A_TURN) {
          const batch = batchOf(rows.slice(first, first + ROWS_A_TURN), first, keyed);
          keys.push(...(batch.keys ?? []));
          await thread.call("stage", batch, first);
        }
        const firstKey = rows.length && written(await thread.call("upsert"));
        return keyed ? keys : rows.map((_, row) => firstKey + row);
      });
    },

    async search(given: unknown, options: CollectionSearchOptions = {}) {
      const request = requestOf(checkOptions(options, SEARCH_RULES));
      if (isOneVector(given))
        return hitsOf(await reader.call("search", vectorsIn("the queries", given), 0, request))[0];
      const step = Math.ceil(HITS_A_TURN / (options.k ?? USUAL_K));
      const parts = copiesIn("the queries", given, step).map((queries, part) =>
        reader.call("search", moved(queries), part * step, request).then(hitsOf),
      );
      return (await Promise.all(parts)).flat();
    },

    async pairs(options: PairOptions) {
      checkValue("within", checkOptions(options, PAIR_RULES).within, PAIR_RULES.within);
      const pairs: Pair[] = [];
      for (const found of await reader.call("pairs", requestOf(options))) {
        const selves = parseEntries(found.selves ?? "");
        hitsOf(found).forEach((hits, query) => {
          for (const { id, distance } of hits) pairs.push({ ids: [selves[2 * query], id], distance });
        });
        await nextTurn();
      }
      return pairs;
    },

    async get(given: unknown) {
      const rows = (await reader.call("get", keysOf(given))).map((row): Row | undefined => {
        const [id, fields] = parseEntries(row?.entry ?? "");
        return row && { id, vector: Array.from(row.vector), fields };
      });
      return isMany(given) ? rows : rows[0];
    },

    delete(given: unknown) {
      const byFilter = typeof given === "object" && given && !isMany(given);
      if (byFilter) checkValue("where", checkOptions(given as { where?: unknown }, { where }).where, where);
      const which = byFilter ? (given as { where: unknown }) : keysOf(given);
      return writes.add(async (thread) => written(await thread.call("delete", which)));
    },

    count: (options: { where?: unknown } = {}) =>
      reader.call("count", checkOptions(options, { where }).where ? { where: options.where } : undefined),
    info: () => reader.call("info"),

    compact(options: { refit?: boolean } = {}) {
      const { refit = false } = checkOptions(options, { refit: toggle });
      return writes.idle().then(() => upkeep.add((thread) => thread.call("compact", refit)));
    },
    settle: () => writes.idle().then(() => upkeep.add((thread) => thread.call("keepUp", true))),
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
      closing ??= writes.close().finally(upkeep.close).finally(reader.close);
      return closing;
    },
  };
}
