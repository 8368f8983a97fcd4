// The library's index object. The work is done by index-worker.ts, on a thread of its own, so the event loop stays free.
import { Worker } from "node:worker_threads";
import { DataError, UsageError } from "../../core/errors.ts";
import { handleOf } from "../../core/library/handles.ts";
import type { Index } from "../../core/library/types.ts";
import type { Calls, Reply, Request } from "./index-worker.ts";

const ERRORS: Record<string, new (message: string) => Error> = { DataError, UsageError };

/** A message carries the whole buffer behind a view, so a few rows of a large one are copied out first. */
function compact<Batch extends { readonly data: Float32Array | Uint8Array }>(batch: Batch): Batch {
  const { data } = batch ?? {};
  if (!(data instanceof Float32Array || data instanceof Uint8Array) || data.byteLength === data.buffer.byteLength)
    return batch;
  return { ...batch, data: data instanceof Float32Array ? new Float32Array(data) : new Uint8Array(data) };
}

/** `first` is the request that gives the worker its index. */
export async function startIndex(first: Extract<Request, { name: "open" | "create" }>): Promise<Index> {
  const worker = new Worker(new URL("./index-worker.js", import.meta.url), { execArgv: [] });
  const waiting: { resolve(value: never): void; reject(error: unknown): void }[] = [];
  let count = 0;
  let ended: Error | undefined;

  worker.on("message", (reply: Reply) => {
    const { resolve, reject } = waiting.shift() as (typeof waiting)[number];
    // An idle index must not keep the process alive.
    if (waiting.length === 0) worker.unref();
    count = reply.count;
    if (reply.error) reject(new (ERRORS[reply.error.name] ?? Error)(reply.error.message));
    else resolve(reply.value as never);
  });
  worker.on("error", (error) => {
    ended = error;
    for (const { reject } of waiting.splice(0)) reject(error);
  });

  function call<Name extends keyof Calls>(
    name: Name,
    ...args: Parameters<Calls[Name]>
  ): Promise<Awaited<ReturnType<Calls[Name]>>> {
    return new Promise((resolve, reject) => {
      if (ended) throw ended;
      try {
        worker.postMessage({ name, args });
      } catch {
        throw new UsageError(
          `${name} takes only plain values, arrays and typed arrays; give no functions or iterators`,
        );
      }
      if (waiting.push({ resolve, reject }) === 1) worker.ref();
    });
  }

  async function close(): Promise<void> {
    if (ended) return;
    const turn = call("close");
    ended = new UsageError("this index has been closed; open it again");
    await turn;
    await worker.terminate();
  }

  const opening = first.name === "open" ? call("open", ...first.args) : call("create", ...first.args);
  const { model, lists, probes } = await opening.catch(async (error) => {
    await close();
    throw error;
  });
  return {
    model: handleOf(model),
    lists,
    probes,
    get count() {
      return count;
    },
    search: (queries, options = {}) => call("search", compact(queries), options),
    add: (batch, options = {}) => call("add", compact(batch), options),
    delete: (ids) => call("delete", ids),
    save: async (path) => {
      if (typeof path !== "string" || path === "-") throw new UsageError("save takes the path of a file");
      return call("save", path);
    },
    close,
  };
}
