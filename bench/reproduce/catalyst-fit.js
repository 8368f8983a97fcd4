// catalyst-fit.js TRIPLETS --dim N --lambda X --epochs N [--hidden N] [--precision NAME] > NETWORK
// TRIPLETS is mine-triplets' output, of which only the vectors and the positives are used.
import { createReadStream } from "node:fs";
import { parseArgs } from "node:util";
import { encodeSafetensors } from "../../dist/lib/core/formats/safetensors.js";
import { readTriplets } from "../../dist/lib/core/formats/triplets-stream.js";
import { concatRows } from "../../dist/lib/core/matrix.js";
import { loadKernels } from "../../dist/lib/lib/io/kernels.js";
import { trainCatalyst } from "./catalyst.js";

const names = ["dim", "lambda", "epochs", "hidden", "precision", "threads"];
const options = Object.fromEntries(names.map((name) => [name, { type: "string" }]));
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const { threads, ...given } = Object.fromEntries(
  Object.entries(values).map(([name, value]) => [name, name === "precision" ? value : Number(value)]),
);

const batches = [];
for await (const batch of readTriplets(createReadStream(positionals[0]))) batches.push(batch);
const [learn, nearest] = ["vectors", "positives"].map((part) => concatRows(batches.map((batch) => batch[part])));
process.stdout.write(
  encodeSafetensors({ tensors: trainCatalyst(loadKernels(threads), learn, nearest, given), metadata: {} }),
);
