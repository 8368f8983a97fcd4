import { openCollection, setThreads } from "../../dist/lib/lib/api/index.js";

export async function load(folder, rows) {
  const collection = await openCollection(folder, { metric: "cosine" });
  await collection.upsert(rows);
  await collection.close();
}

/** The breadth is the recall that is asked for. */
export async function open(folder, k) {
  setThreads(1);
  const collection = await openCollection(folder);
  return async (queries, [recall], where) => {
    const options = { k, recall, where };
    const all =
      queries.length > 1 ? await collection.search(queries, options) : [await collection.search(queries[0], options)];
    return all.map((hits) => hits.map(({ id }) => id));
  };
}
