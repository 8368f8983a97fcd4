// A segment keeps its tails apart from its lists, so that a scan never reads them. They lie end to end, in the order of
// their heads, and so a query's candidates tend to share pages.
import type { Codec } from "../model/codec.ts";
import { headBytes } from "../model/model.ts";
import type { Sublists, Tails } from "./segment.ts";

export function firstRowsOf({ sublistRows }: Sublists): Float64Array {
  const firstRows = new Float64Array(sublistRows.length);
  for (let sublist = 1; sublist < firstRows.length; sublist++)
    firstRows[sublist] = firstRows[sublist - 1] + sublistRows[sublist - 1];
  return firstRows;
}

export function tailsInMemory({ kernels, model }: Codec, sublists: Sublists, store: Uint8Array): Tails {
  const bytes = model.settings.bytes;
  const scanBytes = headBytes(model);
  return {
    firstRows: firstRowsOf(sublists),
    read: (codes, places, rows) =>
      kernels.pickTails({ codes, bytes, scanBytes, places, rows, store, firstPage: 0, gap: 0 }),
  };
}
