import { connect, Index } from "@lancedb/lancedb";
import { Field, FixedSizeList, Float32, makeData, makeVector, Table } from "apache-arrow";

const INDEXES = {
  hnswSq: () => Index.hnswSq({ distanceType: "cosine", numPartitions: 1 }),
  ivfRq: () => Index.ivfRq({ distanceType: "cosine", numPartitions: 256 }),
};

export async function load(folder, rows, kind) {
  const dim = rows[0].vector.length;
  const data = new Float32Array(rows.length * dim);
  for (const [row, { vector }] of rows.entries()) data.set(vector, row * dim);
  const type = new FixedSizeList(dim, new Field("item", new Float32(), true));
  const vector = makeVector(makeData({ type, length: rows.length, child: makeData({ type: new Float32(), data }) }));
  const id = makeVector(Int32Array.from(rows, (row) => row.id));
  const table = await (await connect(folder)).createTable("rows", new Table({ id, vector }));
  await table.createIndex("vector", { config: INDEXES[kind]() });
}

/** The breadth is `ef` or the lists probed, and the depth is the refine factor, or 0 for none. */
export async function open(folder, k, kind) {
  const table = await (await connect(folder)).openTable("rows");
  return async ([first, ...others], [breadth, depth]) => {
    let query = table.vectorSearch(first).distanceType("cosine").select(["id", "_distance"]).limit(k);
    query = kind === "hnswSq" ? query.ef(Math.max(breadth, k * depth)) : query.nprobes(breadth);
    if (depth) query = query.refineFactor(depth);
    for (const vector of others) query = query.addQueryVector(vector);
    const found = await query.toArrow();
    const all = [first, ...others].map(() => []);
    const asked = found.getChild("query_index")?.toArray();
    for (const [at, id] of found.getChild("id").toArray().entries()) all[asked?.[at] ?? 0].push(id);
    return all;
  };
}
