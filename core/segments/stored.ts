import { lazy } from "../lazy.ts";
import type { Codec } from "../model/codec.ts";
import type { NamedModel } from "../model/model.ts";
import type { Index } from "../types/index.ts";
import { setOfTable } from "./id-table.ts";
import { readList, unmasked } from "./masked.ts";
import type { Segment } from "./segment.ts";

/** An index that can be searched as it is. */
export interface StoredIndex extends Index {
  /** Of its model. */
  readonly codec: Codec<NamedModel>;
  /** Its lists, as the scan reads them. */
  readonly segment: Segment;
}

export const storedIndex = (
  codec: Codec<NamedModel>,
  about: Omit<Index, "model" | "count" | "ids" | "read">,
  segment: Segment,
): StoredIndex => ({
  ...about,
  codec,
  segment,
  model: codec.model,
  count: segment.count,
  ids: lazy(() => setOfTable(segment.idTable())),
  read: (list) => readList(codec, unmasked(segment), list),
});
