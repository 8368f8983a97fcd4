import type { CollectionInfo } from "../../core/collection/info.ts";
import { recallAfterRounding } from "../../core/collection/rounding.ts";
import { allRows, dropRows, rowsIn } from "../../core/collection/row-set.ts";
import { codeBytes, countOf, filesOf, formOf, type State, sealedEnd } from "../../core/collection/state.ts";
import { currentKernels } from "../io/kernels.ts";
import { CATALOGUE, type Folder, LOG } from "./folder.ts";
import { createOpenFiles } from "./open-files.ts";

/** The recall of an exact search. A collection that is too small to have measured itself is quickly measured now. */
function ceilingOf(folder: Folder, state: State): number {
  if (state.indexed || !formOf(state).steps) return state.indexed?.measured.ceiling ?? 1;
  const rows = rowsIn(dropRows(allRows(state.end), folder.catalogue.tombstonesAfter(0)));
  const files = createOpenFiles(currentKernels(), folder);
  try {
    return recallAfterRounding(files.open(state), formOf(state), rows);
  } finally {
    files.close();
  }
}

export const describeCollection = (folder: Folder): CollectionInfo =>
  folder.reading((state) => {
    const { metric, recall, dim = null, deleted, indexed, store = "float32", text = [] } = state;
    const step = indexed?.measured.atGoal;
    const exactly = formOf(state).steps ? "its own rows, searched exactly" : "nothing, since its searches are exact";
    const [vectors, ...others] = filesOf(state);
    return {
      kind: "collection",
      count: countOf(state),
      dim,
      metric,
      bytes: codeBytes(state) ?? null,
      store,
      fields: folder.catalogue.fieldNames(),
      text: [...text],
      goal: recall,
      recall: Number(((step?.recall ?? 1) * ceilingOf(folder, state)).toFixed(4)),
      measuredOn: (step && indexed?.measured.calibration.measuredOn) ?? exactly,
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
