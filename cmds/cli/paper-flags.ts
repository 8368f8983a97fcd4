import { type Hyperparameters, PAPER_BATCH, PAPER_DEFAULTS } from "../../core/train/paper/options.ts";
import { choice, type Flag, type Flags, flag, integer, real } from "./flags.ts";

const MAX_WIDTH = 8192;
const MAX_LAYERS = 16;

function pair(describe: string, takes: string, separator: string, fits: (value: number) => boolean) {
  return flag(describe, takes, (given): [number, number] | undefined => {
    const values = given.split(separator).map((text) => (text.trim() === "" ? Number.NaN : Number(text)));
    return values.length === 2 && values.every(fits) ? [values[0], values[1]] : undefined;
  });
}

const described: { readonly [Key in keyof Hyperparameters]: Flag<Hyperparameters[Key] | undefined> } = {
  hidden: integer("width of the hidden layers", 1, MAX_WIDTH),
  encoderLayers: integer("hidden layers in the encoder", 1, MAX_LAYERS),
  decoderLayers: integer("hidden layers in the decoder", 1, MAX_LAYERS),
  codewordDim: integer("dimension of the codewords", 1, MAX_WIDTH),
  overlap: real("how much each head sees, at the start, beyond its own slice of the vector", 1e-3, 1),
  entropy: real("starting entropy of each choice of codeword, in nats", 0.01, 5.5),
  assignment: choice("what the decoder sees in training", ["hard", "soft"]),
  noise: real("scale of the Gumbel noise; 0 for none"),
  gumbelTemperature: real("temperature of the Gumbel-Softmax", 1e-3),
  finalGumbelTemperature: real("the same at the end, reached geometrically (default: --softness)", 1e-3),
  reconstruction: real("weight of the reconstruction loss"),
  alpha: real("weight of the triplet loss"),
  margin: real("margin of the triplet loss"),
  triplets: integer("vectors in a step that get a triplet; fewer is faster (default: all)", 2, 1 << 16),
  positives: integer("when mining, positives come from this many nearest neighbours", 1),
  negatives: pair("when mining, the ranks that negatives come from", "ranks such as 100-200", "-", Number.isInteger),
  beta: real(`weight of the CV² regulariser (default: batch / ${PAPER_BATCH})`),
  finalBeta: real("the same at the end, reached linearly (default: beta / 20)"),
  batch: integer("vectors in a step", 2, 1 << 16),
  mixup: real("how strongly each vector is mixed with its neighbours, against overfitting; try 0.3", 0, 1),
  rate: real("peak learning rate"),
  warmUp: real("share of the run in which the rate rises", 0, 0.99),
  optimiser: choice("soap runs QHAdam in each layer's eigenbasis, which learns from fewer samples", ["qhadam", "soap"]),
  adamBetas: pair("QHAdam's two decays", "two numbers below 1, such as 0.9,0.999", ",", (x) => x >= 0 && x < 1),
  adamNus: pair("QHAdam's two weights", "two numbers from 0 to 1, such as 0.8,0.7", ",", (x) => x >= 0 && x <= 1),
  clip: real("greatest norm of a gradient", 1e-6),
  dropAfter: integer("after this many steps, a gradient over --clip is dropped, not shortened (default: never)"),
  rateDecay: real("if above 0, the rate falls by e to this power in each span as long as the warm-up", 0, 100),
  batchNorm: choice("whether anchors, positives and negatives share their moments", ["joint", "apart"]),
  mineEvery: integer("mine the negatives afresh by d2 after every so many epochs; 0 for never", 0, 64),
  select: choice("what the held-out vectors choose the best model by", ["error", "recall"]),
  precision: choice("narrowest type in the matrix products", ["bf16", "int8"]),
};

const shownDefaults: Record<string, unknown> = { ...PAPER_DEFAULTS, negatives: PAPER_DEFAULTS.negatives.join("-") };

/** The options whose flags have shorter names. */
const FLAG_NAMES: Record<string, string> = { gumbelTemperature: "softness", finalGumbelTemperature: "finalSoftness" };
const flagName = (key: string): string => FLAG_NAMES[key] ?? key;

/** The flags of --recipe paper. Each is undefined unless given. */
export const paperFlags: Flags = Object.fromEntries(
  Object.entries(described).map(([key, entry]) => {
    const describe = `paper: ${entry.describe}`;
    const fallback = shownDefaults[key]?.toString();
    return [flagName(key), { ...entry, describe, fallback, shownWith: ["recipe", "paper"] }];
  }),
);

/** From the flags that were given. */
export function paperOptions(given: Readonly<Record<string, unknown>>): Partial<Hyperparameters> {
  const keys = Object.keys(described).filter((key) => flagName(key) in given);
  return Object.fromEntries(keys.map((key) => [key, given[flagName(key)]]));
}
