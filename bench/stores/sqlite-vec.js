// Its fastest way: a scan of one bit for each dimension, and then the floats of the best.
import { mkdirSync } from "node:fs";
import { DatabaseSync } from "@photostructure/sqlite";
import { getLoadablePath } from "sqlite-vec";

const blobOf = ({ buffer, byteOffset, byteLength }) => Buffer.from(buffer, byteOffset, byteLength);

function connect(folder) {
  mkdirSync(folder, { recursive: true });
  const database = new DatabaseSync(`${folder}/rows.sqlite`, { allowExtension: true });
  database.enableLoadExtension(true);
  database.loadExtension(getLoadablePath());
  database.exec(`PRAGMA mmap_size = ${2 ** 30}`);
  return database;
}

export function load(folder, rows) {
  const database = connect(folder);
  database.exec(`CREATE VIRTUAL TABLE bits USING vec0 (bits bit[${rows[0].vector.length}]);
    CREATE TABLE floats (id INTEGER PRIMARY KEY, vector BLOB); BEGIN`);
  const insert = database.prepare("INSERT INTO floats VALUES (?, ?)");
  for (const { id, vector } of rows) insert.run(BigInt(id), blobOf(vector));
  database.exec("INSERT INTO bits (rowid, bits) SELECT id, vec_quantize_binary(vector) FROM floats; COMMIT");
}

/** The breadth is the rows that are rescored. */
export function open(folder, k) {
  const database = connect(folder);
  const sql = `
    WITH near AS MATERIALIZED (SELECT rowid AS id FROM bits WHERE bits MATCH vec_quantize_binary(?1) AND k = ?2)
    SELECT id FROM near JOIN floats USING (id) ORDER BY vec_distance_cosine(vector, ?1) LIMIT ${k}`;
  return (queries, [rescored]) => {
    // A statement alone does not keep its database from being collected as garbage.
    const select = database.prepare(sql);
    return queries.map((query) => select.all(blobOf(query), BigInt(rescored)).map(({ id }) => id));
  };
}
