// The library's index object. The work is done by index-worker.ts, on a thread of its own, so the event loop stays free.
import { UsageError } from "../../core/errors.ts";
import { handleOf } from "../../core/library/handles.ts";
import type { Index } from "../../core/library/types.ts";
import { moved, type Request, startThread } from "../library/thread.ts";
import type { Calls } from "./index-worker.ts";

/** A message would carry the whole buffer behind a view, so the rows are copied out first. */
function compact<Batch extends { readonly data: Float32Array | Uint8Array }>(batch: Batch): Batch {
  const { data } = batch ?? {};
  if (!(data instanceof Float32Array || data instanceof Uint8Array)) return batch;
  return moved({ ...batch, data: data instanceof Float32Array ? new Float32Array(data) : new Uint8Array(data) });
}

/** `first` is the request that gives the worker its index. */
export async function startIndex(first: Extract<Request<Calls>, { name: "open" | "create" }>): Promise<Index> {
  const { call, close } = startThread<Calls>(new URL("./index-worker.js", import.meta.url), "index");
  const opening = first.name === "open" ? call("open", ...first.args) : call("create", ...first.args);
  const {
    model,
    lists,
    probes,
    count: stored,
  } = await opening.catch(async (error) => {
    await close();
    throw error;
  });
  let count = stored;
  function counted<Value>(edited: { value: Value; count: number }): Value {
    count = edited.count;
    return edited.value;
  }
  return {
    model: handleOf(model),
    lists,
    probes,
    get count() {
      return count;
    },
    search: (queries, options = {}) => call("search", compact(queries), options),
    add: (batch, options = {}) => call("add", compact(batch), options).then(counted),
    delete: (ids) => call("delete", ids).then(counted),
    save: async (path) => {
      if (typeof path !== "string" || path === "-") throw new UsageError("save takes the path of a file");
      return call("save", path);
    },
    close,
  };
}
