import { cpSync } from "node:fs";
import { Field, FixedSizeList, Float32, makeData, makeVector, Table, Utf8, vectorFromArray } from "apache-arrow";

// It would spend time on a warning for each hybrid query, and reads this as it loads.
process.env.LANCEDB_LOG = "error";
const { connect, Index, rerankers } = await import("@lancedb/lancedb");

const INDEXES = {
  hnswSq: () => Index.hnswSq({ distanceType: "cosine", numPartitions: 1 }),
  ivfRq: () => Index.ivfRq({ distanceType: "cosine", numPartitions: 256 }),
};

async function create(folder, rows, kind, columns) {
  const dim = rows[0].vector.length;
  const data = new Float32Array(rows.length * dim);
  for (const [row, { vector }] of rows.entries()) data.set(vector, row * dim);
  const type = new FixedSizeList(dim, new Field("item", new Float32(), true));
  const vector = makeVector(makeData({ type, length: rows.length, child: makeData({ type: new Float32(), data }) }));
  const id = makeVector(Int32Array.from(rows, (row) => row.id));
  const table = await (await connect(folder)).createTable("rows", new Table({ id, vector, ...columns }));
  await table.createIndex("vector", { config: INDEXES[kind]() });
  return table;
}

/** Of the fields, it keeps only a `user`. */
export async function load(folder, rows, kind) {
  const users = () => makeVector(Int32Array.from(rows, ({ fields }) => fields.user));
  await create(folder, rows, kind, "user" in rows[0].fields && { user: users() });
}

/** The breadth is `ef` or the lists probed, or absent for no index. The depth is the refine factor, or 0 for none. */
export async function open(folder, k, kind) {
  const table = await (await connect(folder)).openTable("rows");
  return async ([first, ...others], [breadth, depth], where) => {
    let query = table.vectorSearch(first).distanceType("cosine").select(["id", "_distance"]).limit(k);
    if (!breadth) query = query.bypassVectorIndex();
    else query = kind === "hnswSq" ? query.ef(Math.max(breadth, k * depth)) : query.nprobes(breadth);
    if (depth) query = query.refineFactor(depth);
    if (where) query = query.where(where);
    for (const vector of others) query = query.addQueryVector(vector);
    const found = await query.toArrow();
    const all = [first, ...others].map(() => []);
    const asked = found.getChild("query_index")?.toArray();
    for (const [at, id] of found.getChild("id").toArray().entries()) all[asked?.[at] ?? 0].push(id);
    return all;
  };
}

/** The same on a copy, which has this kind of index of the users. */
export async function openFiltered(folder, copy, k, kind, scalar) {
  cpSync(folder, copy, { recursive: true });
  const table = await (await connect(copy)).openTable("rows");
  await table.createIndex("user", { config: Index[scalar]() });
  return open(copy, k, kind);
}

/** Gives a search for each setting: whether it uses the graph, how many rows it fuses, and the constant of its fusion. */
export async function openHybrid(folder, rows, k) {
  const texts = rows.map(({ fields }) => `${fields.title}\n${fields.text}`);
  const table = await create(folder, rows, "hnswSq", { text: vectorFromArray(texts, new Utf8()) });
  await table.createIndex("text", { config: Index.fts({ stem: true, removeStopWords: true, asciiFolding: true }) });
  return ({ graph, depth, constant }) => {
    const reranker = rerankers.RRFReranker.create(constant);
    return async ({ vector, text }) => {
      const both = table.query().fullTextSearch(text).nearestTo(vector).distanceType("cosine");
      const query = graph ? both.ef(Math.max(50, 2 * depth)) : both.bypassVectorIndex();
      const found = await query
        .rerank(await reranker)
        .select(["id"])
        .limit(depth)
        .toArrow();
      return [...found.getChild("id").toArray().subarray(0, k)];
    };
  };
}
