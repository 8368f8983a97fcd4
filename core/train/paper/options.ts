import { option, phrase, UsageError } from "../../errors.ts";
import { checkRanks, PAPER_RANKS, type PoolRanks } from "../../search/triplets.ts";

/** cmds/cli/paper-flags.ts describes each of these. */
export interface Hyperparameters extends PoolRanks {
  readonly hidden: number;
  readonly encoderLayers: number;
  readonly decoderLayers: number;
  readonly codewordDim: number;
  readonly overlap: number;
  readonly entropy: number;
  readonly assignment: "hard" | "soft";
  readonly noise: number;
  readonly gumbelTemperature: number;
  readonly finalGumbelTemperature: number;
  readonly reconstruction: number;
  readonly alpha: number;
  readonly margin: number;
  readonly triplets: number;
  readonly beta: number;
  readonly finalBeta: number;
  readonly batch: number;
  readonly mixup: number;
  readonly rate: number;
  readonly warmUp: number;
  readonly optimiser: "qhadam" | "soap";
  readonly adamBetas: readonly [number, number];
  readonly adamNus: readonly [number, number];
  readonly clip: number;
  readonly dropAfter?: number;
  readonly rateDecay: number;
  readonly batchNorm: "joint" | "apart";
  readonly mineEvery: number;
  readonly select: "error" | "recall";
  readonly precision: "bf16" | "int8";
}

export const PAPER_DEFAULTS = {
  hidden: 1024,
  encoderLayers: 2,
  decoderLayers: 2,
  codewordDim: 256,
  overlap: 0.03,
  entropy: 3,
  assignment: "hard",
  noise: 1,
  gumbelTemperature: 1,
  reconstruction: 1,
  alpha: 0.01,
  margin: 0.1,
  ...PAPER_RANKS,
  batch: 512,
  mixup: 0,
  rate: 2e-3,
  warmUp: 0.1,
  optimiser: "qhadam",
  adamBetas: [0.95, 0.998],
  adamNus: [0.8, 0.7],
  clip: 10,
  rateDecay: 0,
  batchNorm: "joint",
  mineEvery: 0,
  select: "error",
  precision: "bf16",
} as const satisfies Partial<Hyperparameters>;

export const DEFAULT_EPOCHS = 30;
/** The paper's beta goes from 1 to 0.05 at this batch size. Sampling alone adds about 256 / batch to CV². */
export const PAPER_BATCH = 16_384;

/** Fills in what was not given, for a learn set of `rows` vectors. */
export function withDefaults(given: Partial<Hyperparameters>, rows: number): Hyperparameters {
  const defined = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const chosen = { ...PAPER_DEFAULTS, ...(defined as Partial<Hyperparameters>) };
  const batch = Math.min(chosen.batch, rows);
  const beta = chosen.beta ?? batch / PAPER_BATCH;
  if (chosen.alpha === 0 && chosen.reconstruction === 0) {
    throw new UsageError(
      phrase`${option("alpha")} and ${option("reconstruction")} are both 0, which leaves nothing to learn; raise one`,
    );
  }
  checkRanks(chosen);
  const triplets = chosen.alpha > 0 ? Math.min(chosen.triplets ?? batch, batch) : 0;
  return { finalBeta: beta / 20, finalGumbelTemperature: chosen.gumbelTemperature, ...chosen, batch, beta, triplets };
}
