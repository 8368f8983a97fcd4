// recipe-parts.js LEARN: trains the default recipe without each of its parts in turn, and prints a Markdown table.
// The vectors to train on, to search and to search for are three separate slices of LEARN.

import { sliceRows } from "../dist/lib/core/matrix.js";
import { createCodec, createCoordinates, createDecoder, createEncoder } from "../dist/lib/core/model/codec.js";
import { exactNeighbours } from "../dist/lib/core/search/exact.js";
import { scanCodes } from "../dist/lib/core/search/scan.js";
import { chainObjective, nativeLearners } from "../dist/lib/core/train/chain/learners.js";
import { fit } from "../dist/lib/core/train/fit.js";
import { learnerOf } from "../dist/lib/core/train/learner.js";
import { createOptimiser } from "../dist/lib/core/train/optimiser.js";
import { meanSquaredError } from "../dist/lib/core/train/session.js";
import { collect, readVectors } from "../dist/lib/lib/api/index.js";
import { loadKernels } from "../dist/lib/lib/io/kernels.js";
import { table, whole } from "./markdown.js";

const [TRAIN_ROWS, BASE_ROWS, QUERY_ROWS, EPOCHS, CANDIDATES] = [55_000, 100_000, 10_000, 12, 50];

const kernels = loadKernels();
const all = await collect(readVectors(process.argv[2], { limit: TRAIN_ROWS + BASE_ROWS + QUERY_ROWS }));
const learn = sliceRows(all, 0, TRAIN_ROWS);
const base = sliceRows(all, TRAIN_ROWS, TRAIN_ROWS + BASE_ROWS);
const queries = sliceRows(all, TRAIN_ROWS + BASE_ROWS);
const truth = exactNeighbours(kernels, queries, base, 1).ids;

/** Keeps each network's outputs at zero from column `first(width)` on: shifts come first, then gates, and so the guess. */
function frozen(first) {
  function chain(_, { shape, rows, start, settings }) {
    const optimiser = createOptimiser(kernels, start, settings);
    const { gradients, parameters } = optimiser;
    const objective = chainObjective(kernels, shape, rows);
    return learnerOf(optimiser, (step) => {
      const loss = objective(gradients, parameters, step);
      for (const { data } of [gradients.down, gradients.downBias]) {
        for (let at = 0; at < data.length; at += 2 * shape.width)
          data.fill(0, at + first(shape.width), at + 2 * shape.width);
      }
      return loss;
    });
  }
  return { plan: { guessWeight: 0 }, learners: { ...nativeLearners, chain } };
}

async function trained(recipe, fast) {
  const epochs = recipe === "fast" ? EPOCHS : undefined;
  const training = fit(kernels, learn, { recipe, bytes: 8, metric: "l2", seed: 0, epochs, fast });
  for (;;) {
    const { done, value } = await training.next();
    if (done) return value.model;
  }
}

function recall({ ids, k }) {
  const found = truth.filter((id, query) => ids.subarray(query * k, (query + 1) * k).includes(id));
  return ((100 * found.length) / truth.length).toFixed(1);
}

const withSettings = (model, changes) => ({ ...model, settings: { ...model.settings, ...changes } });

function row(name, model) {
  const codes = createEncoder(kernels, model)(base);
  const error = meanSquaredError(kernels, base, createDecoder(kernels, withSettings(model, { length: 0 }))(codes));
  const coordinates = createCoordinates(kernels, model);
  const byD1 = exactNeighbours(kernels, coordinates.place(queries), coordinates.decode(codes), 1);
  const { place, tabulate, scannable } = createCodec(kernels, model);
  const byD2 = scanCodes(kernels, tabulate(place(queries)), scannable(codes), CANDIDATES);
  return [name, whole(error), recall(byD1), recall(byD2)];
}

const full = await trained("fast");
const isQueryNetwork = (name) => /^encoder\.(\d|heads)/.test(name);
const tensors = Object.fromEntries(Object.entries(full.tensors).filter(([name]) => !isQueryNetwork(name)));
const rows = [
  row("the default recipe", full),
  row("no beam (`--refine 0`)", withSettings(full, { refine: 0 })),
  row(
    "no step networks",
    await trained(
      "fast",
      frozen(() => 0),
    ),
  ),
  row(
    "no gates",
    await trained(
      "fast",
      frozen((width) => width),
    ),
  ),
  row("no preconditioning", await trained("fast", { plan: { preconditioned: 0 } })),
  row("no neighbour mixup", await trained("fast", { plan: { mixup: 0 } })),
  row("no share of the error", withSettings(full, { errorShare: 0 })),
  row("no common length", withSettings(full, { length: 0 })),
  row("no additive shrinkage", await trained("fast", { plan: { additiveShrinkage: 0 } })),
  row("no query network", { ...full, tensors }),
  row("OPQ", await trained("opq")),
];
console.log(table(["", "squared error", "R@1 by d1", `R@${CANDIDATES} by d2`], rows));
