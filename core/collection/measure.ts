// Calibrates a collection against its own originals.
import { idsOfNumbers } from "../ids.ts";
import type { Matrix } from "../matrix.ts";
import { calibrate, exactWork, TRIAL_ROWS, type Truth, workOf } from "../search/calibrate.ts";
import { exactAmong } from "../search/exact.ts";
import { CALIBRATED, FEW_ROWS, LEAST_K, stepFor } from "../search/plan.ts";
import type { Contents, Lists, Progress } from "./contents.ts";
import { recallAfterRounding } from "./rounding.ts";
import { drawRows } from "./samples.ts";
import { formOf, type Measured, recallAsStored, type State } from "./state.ts";
import type { View } from "./view.ts";

const LEAST_TRIAL_ROWS = 200;

/** All the view's rows must be in the lists. `queries` are the user's own. */
export function* measure(
  state: State,
  contents: Contents,
  { searcher, prober }: Lists,
  view: View,
  queries?: Matrix,
): Generator<Progress, Measured> {
  const { kernels, originals, metric } = contents;
  const count = view.count();
  const ceiling = recallAfterRounding(contents, formOf(state), view.rows());
  const recall = recallAsStored(state.recall, ceiling);
  const drawn = drawRows(contents, view.rows(), "trial", TRIAL_ROWS, LEAST_TRIAL_ROWS);
  const truth: Truth = {
    originals,
    queries,
    rows: { ids: idsOfNumbers(drawn.rows), vectors: drawn.vectors },
    nearest(asked, k, hidden) {
      const left = new Set(Array.from(hidden, Number));
      const shown = idsOfNumbers(view.rows().filter((row) => !left.has(row)));
      const found = exactAmong(kernels, asked, originals, shown, k, metric);
      return { data: found.ids, rows: found.queries, dim: found.k };
    },
  };
  const index = { searcher, prober, parts: view.parts() };
  const isSmall = count <= FEW_ROWS;
  const work = calibrate(index, truth, isSmall ? [LEAST_K] : CALIBRATED);
  let step = work.next();
  for (; !step.done; step = work.next()) yield { phase: "measuring", done: step.value };
  const calibration = step.value;
  const curve = calibration.curves[LEAST_K];
  const atGoal = isSmall ? curve[0] : stepFor(curve, recall);
  const exact = exactWork(count, originals.dim);
  const through = atGoal && recall < 1 ? workOf(index, atGoal.probes, atGoal.candidates) : exact;
  const { changes } = state;
  return {
    changes,
    count,
    work: Math.min(exact, through),
    calibration,
    ceiling,
    atGoal: through < exact ? atGoal : undefined,
  };
}
