import { chainTensorShapes } from "../../dist/lib/core/model/chain.js";
import { tensor } from "../../dist/lib/core/model/model.js";
import { tableTensorShapes } from "../../dist/lib/core/model/tables.js";
import { createRandom, normals } from "../../dist/lib/core/random.js";

/** Every tensor of a chain and its tables, with a query network of these widths. */
export function randomChain(shape, seed, widths = []) {
  const shapes = Object.entries({ ...chainTensorShapes(shape), ...tableTensorShapes(shape, widths) });
  const deviation = (name) => (/codebooks|norms/.test(name) ? 0.5 : 0.1);
  const values = (name, size, i) => normals(tensor(size).data.length, deviation(name), createRandom(seed, i));
  return Object.fromEntries(shapes.map(([name, size], i) => [name, tensor(size, values(name, size, i))]));
}
