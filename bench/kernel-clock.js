// `node --import ./bench/kernel-clock.js COMMAND` times the kernels of an unchanged command. At exit it prints, as the
// last line of standard error, the seconds in all and in matrix products, and those products' operations.
// Where the command trains, only the time from its first optimiser step to its last counts.
import { writeSync } from "node:fs";
import { createRequire } from "node:module";
import { ROUGH } from "../dist/lib/core/kernels/index.js";
import { CODEWORDS } from "../dist/lib/core/limits.js";

const plainProduct = (args) => ({ multiplications: args[4] * args[5] * args[6], flags: args[7] });

/** A chain's kernels fuse their products with other passes, whose time cannot be told apart and counts too. */
function chainProduct(args, rows, beam, scores) {
  const [steps, groups, width, hidden, flags] = args.slice(-5);
  const networks = steps * beam * 3 * width * hidden;
  const scoring = scores ? (groups + (steps - groups) * beam) * 2 * width * CODEWORDS : 0;
  return { multiplications: rows * (networks + scoring), flags };
}

const PRODUCTS = {
  gemm: plainProduct,
  dense: plainProduct,
  chainDecode: (args) => chainProduct(args, args[2], 1, false),
  chainEncode: (args) => chainProduct(args, args[8], args[2], true),
};

const totals = { productSeconds: 0, f32: 0, bf16: 0 };
const reading = () => ({ ...totals, seconds: performance.now() / 1000 });
let [first, last] = [];

const timed =
  (name, kernel) =>
  (...args) => {
    const start = performance.now();
    const result = kernel(...args);
    totals.productSeconds += (performance.now() - start) / 1000;
    const { multiplications, flags } = PRODUCTS[name](args);
    if (!Number.isInteger(multiplications)) throw new Error(`the arguments of ${name} have changed; mend PRODUCTS`);
    totals[flags & ROUGH ? "bf16" : "f32"] += 2 * multiplications;
    return result;
  };

const addon = createRequire(import.meta.url)(`#native/${process.platform}-${process.arch}.node`);
for (const kernels of Object.values(addon.isas)) {
  for (const name of Object.keys(PRODUCTS)) kernels[name] = timed(name, kernels[name]);
  const { qhadam } = kernels;
  kernels.qhadam = (...args) => {
    last = reading();
    first ??= last;
    return qhadam(...args);
  };
}

process.on("exit", () => {
  const span = Object.entries(last ?? reading()).map(([key, value]) => [key, value - (first?.[key] ?? 0)]);
  writeSync(2, `${JSON.stringify(Object.fromEntries(span))}\n`);
});
