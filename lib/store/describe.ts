import type { CollectionInfo } from "../../core/collection/info.ts";
import { codeBytes, countOf, filesOf, sealedEnd } from "../../core/collection/state.ts";
import { CATALOGUE, type Folder, LOG } from "./folder.ts";

export const describeCollection = (folder: Folder): CollectionInfo =>
  folder.reading((state) => {
    const { metric, recall, dim = null, deleted, indexed } = state;
    const step = indexed?.measured.atGoal;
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
      measuredOn: (step && indexed?.measured.calibration.measuredOn) ?? "nothing, since its searches are exact",
      probes: step ? Math.round(step.probes) : null,
      candidates: step ? Math.round(step.candidates) : null,
      trainedAt: indexed?.trained.count ?? null,
      segments: indexed?.segments.length ?? 0,
      unsealed: folder.catalogue.countFrom(sealedEnd(state)),
      deleted,
      vectorBytes: folder.sizeOf(vectors),
      indexBytes: others.reduce((sum, file) => sum + folder.sizeOf(file), 0),
      catalogueBytes: folder.sizeOf(CATALOGUE) + folder.sizeOf(LOG),
    };
  });
