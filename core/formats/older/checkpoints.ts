// Converts the checkpoints of earlier releases. Each step leaves one that does not need it as it is.
import type { Checkpoint } from "../../types/snapshot.ts";

const CHAIN = "fast.state.chain.";

/** What a stored plan meant by leaving these out. */
const UNSTATED = { nibbles: 0, tailBytes: 0, pairs: 0, firstBeam: 4, guessWeight: 0, refitPasses: 0 };

/** Version 1 stored no plan. It kept every row, and a chain of its making goes on with these choices. */
const VERSION_1 = { outlierFactor: 0, tailBytes: 0 };
const VERSION_1_CHAIN = { chainAxes: 0, beam: 16, preconditioned: 0, weightDecay: 0.05, additiveShrinkage: 0.05 };

const named = <Value>(values: Readonly<Record<string, Value>>, keeps: (name: string) => boolean) =>
  Object.fromEntries(Object.entries(values).filter(([name]) => keeps(name)));

/** The run keeps its sample and its OPQ, and has the whole time for what follows. */
function withOpqAlone(checkpoint: Checkpoint, plan: Checkpoint["plan"], notice: string): Checkpoint {
  const isOpq = (name: string): boolean => name.startsWith("opq.");
  const counters = named(checkpoint.counters, isOpq);
  const tensors = named(checkpoint.tensors, isOpq);
  return { ...checkpoint, seconds: 0, counters, tensors, plan, notice };
}

/** A chain's depth and width show in its tensors. */
function withPlan(checkpoint: Checkpoint): Checkpoint {
  const { tensors, plan } = checkpoint;
  if (plan) return { ...checkpoint, plan: { ...UNSTATED, ...plan } };
  const shapeOf = (name: string) => (tensors[`${CHAIN}result.${name}`] ?? tensors[`${CHAIN}state.now.${name}`])?.shape;
  const [bytes, , width] = shapeOf("codebooks") ?? [];
  if (!bytes) return { ...checkpoint, plan: VERSION_1 };
  const [dim, opqAxes] = tensors["opq.result.rotation"]?.shape ?? [];
  // With two bytes for each dimension, one long chain and several short ones can have the same shapes.
  if (!(2 * dim > bytes)) return withOpqAlone(checkpoint, VERSION_1, "it keeps its OPQ, and trains the rest again");
  const depth = width === dim ? bytes : (width * bytes) / opqAxes;
  const hidden = shapeOf("upBias")?.[1];
  return { ...checkpoint, plan: { ...UNSTATED, ...VERSION_1, ...VERSION_1_CHAIN, depth, hidden } };
}

/** Version 2 trained trellises for long codes. */
function withoutTrellis(checkpoint: Checkpoint): Checkpoint {
  const { trellis, ...plan } = checkpoint.plan ?? {};
  if (!trellis) return checkpoint;
  const notice = "it was training a trellis, so linked nibbles take the place of that part";
  return withOpqAlone(checkpoint, { ...plan, nibbles: 1 }, notice);
}

/** Version 1's chains learned their norms, under a penalty. They go on without it, and get an implied norm. */
function withoutLearnedNorms(checkpoint: Checkpoint): Checkpoint {
  const tensors = named(checkpoint.tensors, (name) => !(name.startsWith(CHAIN) && name.endsWith("encoder.norms")));
  return { ...checkpoint, tensors };
}

function withRecoveries(checkpoint: Checkpoint): Checkpoint {
  const { [`${CHAIN}state.setbacks`]: recoveries, ...counters } = checkpoint.counters;
  if (recoveries === undefined) return checkpoint;
  return { ...checkpoint, counters: { ...counters, [`${CHAIN}state.recoveries`]: recoveries } };
}

export const upgradeCheckpoint = (stored: Checkpoint): Checkpoint =>
  [withPlan, withoutTrellis, withoutLearnedNorms, withRecoveries].reduce(
    (checkpoint, step) => step(checkpoint),
    stored,
  );
