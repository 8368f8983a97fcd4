import { stepFor } from "../../core/collection/curve.ts";
import { codeBytes, countOf, filesOf, sealedEnd } from "../../core/collection/state.ts";
import type { CollectionInfo } from "../api/collection-types.ts";
import type { Folder } from "./folder.ts";

export const describeCollection = (folder: Folder): CollectionInfo =>
  folder.reading((state) => {
    const { metric, recall, dim = null, deleted, indexed } = state;
    const step = indexed && stepFor(indexed.measured.curve, recall);
    const [vectors, ...others] = filesOf(state);
    return {
      kind: "collection",
      count: countOf(state),
      dim,
      metric,
      bytes: codeBytes(state) ?? null,
      fields: folder.catalogue.fieldNames(),
      goal: recall,
      recall: step ? Number(step.recall.toFixed(4)) : 1,
      probes: step?.near.probes ?? null,
      candidates: step?.near.candidates ?? null,
      trainedAt: indexed?.trained.count ?? null,
      segments: indexed?.segments.length ?? 0,
      unsealed: folder.catalogue.countFrom(sealedEnd(state)),
      deleted,
      vectorBytes: folder.sizeOf([vectors]),
      indexBytes: folder.sizeOf(others),
      catalogueBytes: folder.sizeOf(),
    };
  });
