// catalyst-apply.js NETWORK [BYTES] < vectors > fvecs
// Writes the network's outputs; with BYTES, the nearest points to them of the lattice for codes of that size.
import { readFileSync } from "node:fs";
import { readVectors } from "../../dist/lib/cmds/cli/vectors.js";
import { decodeSafetensors } from "../../dist/lib/core/formats/safetensors.js";
import { encodeVectors } from "../../dist/lib/core/formats/vectors/write.js";
import { loadKernels } from "../../dist/lib/lib/io/kernels.js";
import { writeEncoded } from "../../dist/lib/lib/io/output.js";
import { applyCatalyst } from "./catalyst.js";
import { createLatticeQuantiser, SPHERES } from "./lattice.js";

const [path, bytes] = process.argv.slice(2);
if (bytes && !SPHERES[bytes]) throw new Error(`the lattices are for ${Object.keys(SPHERES).join(" or ")} bytes`);
const kernels = loadKernels();
const apply = applyCatalyst(kernels, decodeSafetensors(readFileSync(path)).tensors);
const quantise = bytes ? createLatticeQuantiser(kernels, SPHERES[bytes]) : (same) => same;

async function* outputs() {
  for await (const batch of readVectors("-", {})) yield quantise(apply(batch));
}
await writeEncoded(undefined, encodeVectors(kernels, outputs(), "fvecs"));
