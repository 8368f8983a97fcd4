// Searches the paragraphs of some text files by meaning. The first run downloads the embedding model.
//   npm install unq @huggingface/transformers
//   node search-text.js "How do I delete rows?" node_modules/unq/docs/*.md
import { readFile } from "node:fs/promises";
import { pipeline } from "@huggingface/transformers";
import { openCollection } from "unq";

const [question, ...files] = process.argv.slice(2);
const model = await pipeline("feature-extraction", "Xenova/all-MiniLM-L6-v2", { dtype: "fp32" });
const embed = (text) => model(text, { pooling: "mean", normalize: true });
const paragraphs = await openCollection("paragraphs", { metric: "cosine" });

for (const file of files) {
  const rows = [];
  for (const [number, text] of (await readFile(file, "utf8")).split(/\n\s*\n/).entries()) {
    rows.push({ id: `${file}#${number}`, vector: await embed(text), fields: { file, number, text } });
  }
  await paragraphs.upsert(rows);
  // The file may have been longer last time.
  await paragraphs.delete({ where: { file, number: { $gte: rows.length } } });
}

for (const { id, distance, fields } of await paragraphs.search(await embed(question), { k: 3 })) {
  console.log(`${id} (${distance.toFixed(3)})\n${fields.text}\n`);
}
await paragraphs.close();
