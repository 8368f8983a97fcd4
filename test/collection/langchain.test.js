import assert from "node:assert/strict";
import { test } from "node:test";
import { Document } from "@langchain/core/documents";
import { Embeddings } from "@langchain/core/embeddings";
import { VectorStore } from "@langchain/core/vectorstores";
import { UnqVectorStore } from "unq/langchain";
import { workspace } from "../support/shell.js";

/** Counts each letter. */
class Letters extends Embeddings {
  embedQuery = async (text) => Array.from("abcdefghijklmnopqrstuvwxyz", (letter) => text.split(letter).length - 1);
  embedDocuments = (texts) => Promise.all(texts.map(this.embedQuery));
}

const shell = workspace();
const embeddings = new Letters({});
const texts = (documents) => documents.map(({ pageContent }) => pageContent);
const fern = new Document({ id: "f", pageContent: "fern", metadata: { year: 2021, loc: { lines: { from: 3 } } } });

test("it stores, finds, filters and deletes documents", async () => {
  const options = { path: shell.path("plants") };
  const first = await UnqVectorStore.fromTexts(
    ["ferns", "moss"],
    [{ year: 1999 }, { year: 2020 }],
    embeddings,
    options,
  );
  assert.deepEqual(await first.addDocuments([fern]), ["f"]);
  await first.close();

  const store = new UnqVectorStore(embeddings, options);
  assert.ok(store instanceof VectorStore);
  assert.deepEqual(await store.similaritySearchWithScore("fernfern", 1), [[fern, 1]]);
  assert.deepEqual(texts(await store.similaritySearch("fern", 5, { year: { $lt: 2021 } })), ["ferns", "moss"]);
  assert.deepEqual(await store.asRetriever({ k: 2, filter: { "loc.lines.from": 3 } }).invoke("moss"), [fern]);
  const varied = store.asRetriever({ k: 2, searchType: "mmr", searchKwargs: { lambda: 0.1 } });
  assert.deepEqual(texts(await varied.invoke("fern")), ["fern", "moss"]);
  assert.equal((await store.maxMarginalRelevanceSearch("fern", {})).length, 3);
  assert.deepEqual(texts(await store.similaritySearch("moss", 1, { archived: { $ne: true } })), ["moss"]);
  await assert.rejects(store.delete({ filter: {} }), /empty filter/);

  await store.addDocuments([new Document({ pageContent: "ivy" })], { ids: ["f"] });
  assert.deepEqual(texts(await store.getByIds(["f", "absent"])), ["ivy"]);
  await store.delete({ ids: ["f"] });
  await store.delete({ filter: { year: 1999 } });
  assert.deepEqual(texts(await store.similaritySearch("fern")), ["moss"]);
  await assert.rejects(store.delete(), /either ids or a filter/);
  await assert.rejects(store.addVectors([], [fern]), /a vector for each/);
  await store.close();
});

test("it opens a collection that a command made, under that one's metric", async () => {
  const row = { id: "a", text: "fern", vector: await embeddings.embedQuery("fern") };
  shell.ok("unq-add made --keep text --metric ip", JSON.stringify(row));
  const store = new UnqVectorStore(embeddings, { path: shell.path("made"), textField: "text" });
  assert.deepEqual(await store.similaritySearchWithScore("fern"), [
    [new Document({ id: "a", pageContent: "fern" }), 4],
  ]);
  await store.close();
});

test("under each metric, a score is a similarity, and the highest comes first", async () => {
  const expected = { cosine: [1, 0.5, 0], ip: [2, 1, 0], l2: [1, 1 / 3, 1 / 5] };
  for (const [metric, scores] of Object.entries(expected)) {
    const store = await UnqVectorStore.fromTexts(["cd", "ac", "ab"], {}, embeddings, {
      path: shell.path(metric),
      metric,
    });
    const found = await store.similaritySearchWithScore("ab", 3);
    assert.deepEqual(texts(found.map(([document]) => document)), ["ab", "ac", "cd"]);
    found.forEach(([, score], rank) => void assert.ok(Math.abs(score - scores[rank]) < 1e-9, `${metric}: ${score}`));
    await store.close();
  }
});
