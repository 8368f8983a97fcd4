// A set of ids in the form that leads from an id to its ordinal and back. kernels/plain/ids.ts describes it.
import { type IdSet, setOfIds, sizeOfSet } from "../id-set.ts";
import type { Kernels } from "../kernels/index.ts";

export interface IdTable {
  readonly firstIds: BigInt64Array;
  /** Empty where the ids are so scattered that listing them all is shorter. */
  readonly firstOrdinals: BigInt64Array;
}

export function idTableOf(set: IdSet): IdTable {
  const ranges = set.length / 2;
  const count = sizeOfSet(set);
  if (count <= 2 * ranges) {
    const firstIds = new BigInt64Array(count);
    for (let range = 0, at = 0; range < ranges; range++) {
      for (let id = set[2 * range]; id <= set[2 * range + 1]; id++) firstIds[at++] = id;
    }
    return { firstIds, firstOrdinals: new BigInt64Array(0) };
  }
  const firstIds = new BigInt64Array(ranges).map((_, range) => set[2 * range]);
  const firstOrdinals = new BigInt64Array(ranges + 1);
  for (let range = 0; range < ranges; range++) {
    firstOrdinals[range + 1] = firstOrdinals[range] + set[2 * range + 1] - set[2 * range] + 1n;
  }
  return { firstIds, firstOrdinals };
}

export function setOfTable({ firstIds, firstOrdinals }: IdTable): IdSet {
  if (firstOrdinals.length === 0) return setOfIds(firstIds);
  return new BigInt64Array(2 * firstIds.length).map((_, at) => {
    const range = at >> 1;
    return firstIds[range] + (at % 2 ? firstOrdinals[range + 1] - firstOrdinals[range] - 1n : 0n);
  });
}

/** The ordinal of each id, or -1. */
export function ordinalsOf(kernels: Kernels, table: IdTable, ids: BigInt64Array): Float64Array {
  const ordinals = new Float64Array(ids.length);
  kernels.findOrdinals({ ordinals, ids, ...table });
  return ordinals;
}
