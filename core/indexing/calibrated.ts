// Gives an index the calibration that lets it be searched by recall.
import { ownRecall } from "../model/model.ts";
import { calibrate, holdsFor } from "../search/calibrate.ts";
import { createProber } from "../search/lists.ts";
import { FEW_ROWS, goalFor, LEAST_K, stepFor, USUAL_RECALL } from "../search/plan.ts";
import { createSearcher, type Resources } from "../search/searcher.ts";
import { unmasked } from "../segments/masked.ts";
import type { StoredIndex } from "../segments/stored.ts";
import type { Index } from "../types/index.ts";

/** Yields the share that is done. `open` makes the index searchable, and is called only if there is anything to measure. */
export function* calibrated<Own extends Index>(
  index: Own,
  open: (index: Own) => StoredIndex,
  resources?: Resources,
): Generator<number, Own> {
  const lists = index.centroids.rows;
  // The probes of an index that a user has tuned are that user's.
  const withProbes = (probes: number): number => (index.candidates ? index.probes : Math.round(probes));
  if (index.count <= FEW_ROWS) return { ...index, probes: withProbes(lists), calibration: undefined };
  if (holdsFor(index.calibration, index.count)) return index;
  const { codec, centroids, segment } = open(index);
  const searcher = createSearcher(codec, resources);
  const calibration = yield* calibrate({
    searcher,
    prober: createProber(codec, centroids),
    parts: [unmasked(segment)],
  });
  const step = stepFor(calibration.curves[LEAST_K], goalFor(codec.model, index.count, USUAL_RECALL));
  const recall = (step?.recall ?? 1) * ownRecall(codec.model, index.count);
  const usual = { goal: USUAL_RECALL, recall: Number(recall.toFixed(4)) };
  return { ...index, probes: withProbes(step?.probes ?? lists), calibration: { ...calibration, usual } };
}
