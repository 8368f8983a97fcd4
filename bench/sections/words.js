import { existsSync, readFileSync, rmSync } from "node:fs";
import { openCollection } from "../../dist/lib/lib/api/index.js";
import { quantile } from "../harness.js";
import { idsOf, inTurns, readMatrix, secondsOf, vectorsOf } from "../kept-stores.js";
import { duration, figure, points, table } from "../markdown.js";
import { K } from "../sweep.js";

/** LanceDB's setting is chosen on this many of the training claims. */
const TRIALS = 300;
const LANCEDB = [false, true].flatMap((graph) =>
  [K, 30, 100].flatMap((depth) => [2, 10, 60].map((constant) => ({ graph, depth, constant }))),
);

function ndcg(ids, relevant) {
  const gainOf = (hits) => hits.slice(0, K).reduce((sum, hit, rank) => sum + hit / Math.log2(rank + 2), 0);
  return gainOf(ids.map((id) => relevant.includes(id))) / gainOf(relevant.map(() => true));
}

/** Each way takes a claim, and gives ids. */
async function judge(ways, claims) {
  const runs = await inTurns(
    claims.length,
    ways.map((way) => (round) => way(claims[round])),
  );
  return runs.map((own) => ({
    ndcg: own.reduce((sum, { value }, at) => sum + ndcg(value, claims[at].relevant), 0) / claims.length,
    seconds: quantile(secondsOf(own), 0.5),
  }));
}

async function load(folder, rows, text) {
  rmSync(folder, { recursive: true, force: true });
  const collection = await openCollection(folder, { metric: "cosine", text });
  await collection.upsert(rows);
  await collection.close();
}

export async function measure(bench) {
  const { scifact } = bench;
  if (!existsSync(scifact.file("texts.json"))) throw new Error("it needs SciFact; set SCIFACT");
  const texts = JSON.parse(readFileSync(scifact.file("texts.json"), "utf8"));
  const withVectors = async (records, path) =>
    vectorsOf(await readMatrix(path)).map((vector, at) => ({ ...records[at], vector }));
  const rows = await withVectors(texts.abstracts, scifact.base);
  const train = await withVectors(texts.train, scifact.file("train.fvecs"));
  const test = await withVectors(texts.test, scifact.query);

  const [plain, ours, theirs] = ["plain", "words", "lancedb"].map(bench.scratch);
  const loads = await inTurns(bench.runs, [() => load(plain, rows), () => load(ours, rows, ["title", "text"])]);
  const lancedb = await (await import("../stores/lancedb.js")).openHybrid(theirs, rows, K);
  const trials = await judge(LANCEDB.map(lancedb), train.slice(0, TRIALS));
  const settingWith = (score) => LANCEDB[trials.indexOf(trials.toSorted((a, b) => score(b) - score(a))[0])];
  const settings = [settingWith(({ ndcg }) => ndcg), settingWith(({ seconds }) => -seconds)];

  const collection = await openCollection(ours);
  const ways = {
    "unq, vectors": ({ vector }) => collection.search(vector).then(idsOf),
    "unq, words": ({ text }) => collection.search(null, { text }).then(idsOf),
    "unq, fused": ({ vector, text }) => collection.search(vector, { text }).then(idsOf),
    "LanceDB's hybrid search, at its best": lancedb(settings[0]),
    "LanceDB's hybrid search, at its fastest": lancedb(settings[1]),
  };
  await judge(Object.values(ways), train);
  const found = await judge(Object.values(ways), test);
  await collection.close();
  return {
    ways: Object.keys(ways).map((name, at) => ({ name, ...found[at] })),
    settings,
    loads: loads.map((runs) => quantile(secondsOf(runs), 0.5)),
  };
}

export function report({ ways, loads: [plain, withWords] }) {
  const fused = ways[2].seconds;
  const rows = ways.map(({ name, ndcg, seconds }) => [
    name,
    points(ndcg),
    `${duration(seconds)} (${figure(seconds / fused)}x)`,
  ]);
  return `## Words and vectors

SciFact's 300 test claims are asked one at a time, on all cores. Our fusion, and LanceDB's index, depth and fusion constant, were chosen on the training claims, which also warm both up.
Loading takes ${duration(withWords)} with the words indexed, and ${duration(plain)} without.

${table(["search", "nDCG@10", "a query (median)"], rows)}`;
}
