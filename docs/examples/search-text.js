// Answers a question from a folder of documents, by their words and their meaning. Each run first catches up with the
// files that have changed. The first one downloads the embedding model.
//   npm install unq @huggingface/transformers
//   node search-text.js node_modules/unq/docs "How do I delete rows?"
import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "@huggingface/transformers";
import { openCollection } from "unq";

const [folder, question] = process.argv.slice(2);
if (!question) {
  console.error("usage: node search-text.js FOLDER QUESTION");
  process.exit(2);
}

const model = await pipeline("feature-extraction", "Xenova/all-MiniLM-L6-v2", { dtype: "fp32" });
const embed = (text) => model(text, { pooling: "mean", normalize: true });
const chunks = await openCollection("chunks", { metric: "cosine", text: ["text"] });

/** Its paragraphs, each with any heading above it. */
const chunksOf = (document) => document.split(/(?<!^#.*\s*)\n\s*\n/m).filter((text) => text.trim());

const files = (await readdir(folder, { recursive: true })).filter((file) => /\.(md|txt)$/.test(file));
for (const file of files) {
  const document = await readFile(join(folder, file), "utf8");
  const hash = createHash("sha256").update(document).digest("hex");
  if (await chunks.count({ where: { file, hash } })) continue;
  console.error(`indexing ${file}`);
  const rows = [];
  for (const [number, text] of chunksOf(document).entries())
    rows.push({ id: `${file}#${number}`, vector: await embed(text), fields: { file, hash, text } });
  // In one commit, so that no search sees the file half changed.
  await chunks.upsert(rows, { replace: { file } });
}
await chunks.delete({ where: { file: { $nin: files } } });

const hits = await chunks.search(await embed(question), { text: question, groupBy: "file", k: 3 });
for (const { score, fields } of hits) console.log(`${fields.file} (${score.toFixed(2)})\n${fields.text}\n`);
await chunks.close();
