// The library's index object. The work is done by index-worker.ts, on a thread of its own, so the event loop stays free.
import { UsageError } from "../../core/errors.ts";
import { vectorsIn, viewAs } from "../../core/library/arrays.ts";
import { handleOf } from "../../core/library/handles.ts";
import type { Codes, Index, VectorInput, Vectors } from "../../core/library/types.ts";
import { removeDrafts } from "../io/draft.ts";
import { onEnd } from "../io/signals.ts";
import type { Calls } from "./index-worker.ts";
import { createPool, moved, type Request } from "./thread.ts";

const threads = createPool<Calls>("index-worker.js");

/** A message would carry the whole buffer behind a view, so the rows are copied out first. */
function compact(what: string, batch: VectorInput | Codes): Vectors | Codes {
  const codes = viewAs(Uint8Array, Object(batch).data);
  if (codes) return moved({ ...(batch as Codes), data: codes.slice() });
  const vectors = vectorsIn(what, batch);
  return moved({ ...vectors, data: vectors.data.slice(), firstId: Object(batch).firstId });
}

/** `first` is the request that gives the worker its index. */
export async function startIndex(first: Extract<Request<Calls>, { name: "open" | "create" }>): Promise<Index> {
  const { call, close } = threads("index");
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
    search: async (queries, options = {}) => call("search", compact("the queries", queries), options),
    add: async (batch, options = {}) => call("add", compact("the vectors", batch), options).then(counted),
    delete: (ids) => call("delete", ids).then(counted),
    save: async (path) => {
      if (typeof path !== "string" || path === "-") throw new UsageError("save takes the path of a file");
      // An exit stops the worker before it can clear up.
      const cancel = onEnd(() => removeDrafts(path, (pid) => pid === process.pid));
      return call("save", path).finally(cancel);
    },
    close,
  };
}
