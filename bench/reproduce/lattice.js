// The quantiser of Catalyst + Lattice: the integer points on a sphere.
import { takeRows } from "../../dist/lib/core/matrix.js";
import { createExactSearch } from "../../dist/lib/core/search/exact.js";

/** By the bytes of a code. Each has as many dimensions as those bytes can number the points of. */
export const SPHERES = { 8: { dim: 24, squaredRadius: 79 }, 16: { dim: 40, squaredRadius: 253 } };

/** How many integer points lie on the sphere. */
export function countPoints({ dim, squaredRadius }) {
  // ways[n] counts the points of squared length n, in the dimensions so far.
  let ways = Array.from({ length: squaredRadius + 1 }, (_, n) => (n ? 0n : 1n));
  for (let axis = 0; axis < dim; axis++) {
    ways = ways.map((count, n, all) => {
      let total = count;
      for (let x = 1; x * x <= n; x++) total += 2n * all[n - x * x];
      return total;
    });
  }
  return ways[squaredRadius];
}

/** The points whose values fall and are not negative. Every other point is one of these, reordered and with signs. */
function atomsOf({ dim, squaredRadius }) {
  const values = [];
  function extend(start, rest, largest) {
    if (rest === 0) values.push(...start, ...Array(dim - start.length).fill(0));
    for (let x = Math.min(largest, Math.floor(Math.sqrt(rest))); x > 0 && x * x * (dim - start.length) >= rest; x--) {
      extend([...start, x], rest - x * x, x);
    }
  }
  extend([], squaredRadius, Infinity);
  return { data: Float32Array.from(values), rows: values.length / dim, dim };
}

/** Returns a function from vectors to their nearest points: the best atom for the sorted sizes, put back in place. */
export function createLatticeQuantiser(kernels, sphere) {
  const atoms = atomsOf(sphere);
  const search = createExactSearch(kernels, atoms, 1, "ip");
  const axes = [...Array(sphere.dim).keys()];
  return ({ data, rows, dim }) => {
    const places = new Int32Array(rows * dim);
    for (let at = 0; at < data.length; at += dim) {
      const order = axes.map((j) => at + j).sort((a, b) => Math.abs(data[b]) - Math.abs(data[a]));
      places.set(order, at);
    }
    const sizes = Float32Array.from(places, (place) => Math.abs(data[place]));
    const best = takeRows(atoms, search({ data: sizes, rows, dim }).ids).data;
    const points = new Float32Array(rows * dim);
    for (let i = 0; i < places.length; i++) points[places[i]] = data[places[i]] < 0 ? -best[i] : best[i];
    return { data: points, rows, dim };
  };
}
