import { mkdirSync } from "node:fs";
import { Index } from "usearch";

const create = (dimensions, quantization, expansion = 0) =>
  new Index({
    dimensions,
    metric: "cos",
    quantization,
    connectivity: 16,
    expansion_add: 128,
    expansion_search: expansion,
    multi: false,
  });

export function load(folder, rows, quantization) {
  const dim = rows[0].vector.length;
  const data = new Float32Array(rows.length * dim);
  for (const [row, { vector }] of rows.entries()) data.set(vector, row * dim);
  const index = create(dim, quantization);
  index.add(
    BigUint64Array.from(rows, ({ id }) => BigInt(id)),
    data,
  );
  mkdirSync(folder);
  index.save(`${folder}/index.usearch`);
}

/** The breadth is the expansion. An index cannot change its own, but a search expands to at least its k. */
export function open(folder, k, quantization, dim) {
  const index = create(dim, quantization, k);
  index.load(`${folder}/index.usearch`);
  return (queries, [expansion]) => {
    const { keys } = index.search(queries.length > 1 ? queries : queries[0], expansion, 1);
    return queries.map((_, query) => Array.from(keys.subarray(query * expansion, query * expansion + k), Number));
  };
}
