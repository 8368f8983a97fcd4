// A collection's type argument holds a program to its own fields.
import { mkdirSync, symlinkSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { workspace } from "../support/shell.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const PROGRAM = `import { type Collection, type Hit, type NewRow, openCollection, type Where } from "unq";
  interface Note { title: string; year: number; tags?: string[]; meta?: { page: number }; kind?: "a" | "b" }
  const notes = await openCollection<Note>("notes", { text: ["title", "meta.page"] });
  await notes.upsert({ id: 1, vector: [1], fields: { title: "", year: 1 } }, { replace: { title: { $like: "a%" } } });
  await notes.update({ where: { $or: [{ tags: "x" }, { "meta.page": { $gt: 1 } }], id: { $in: [1] } } }, { year: 2 });
  const [hit] = await notes.search([1], { where: { kind: { $ne: null }, title: { $lt: new Date() } }, groupBy: "year" });
  const [[fused]] = await notes.search([[1]], { text: ["a"] });
  const [word] = await notes.search(null, { text: "a", after: fused });
  export const sum: number = hit.fields.year + hit.distance + fused.score + fused.distance + word.score;
  for await (const row of notes.rows({ where: { $not: { year: 1 } } })) row.fields.title.trim();
  ${[
    'notes.upsert({ vector: [1], fields: { title: "" } })',
    "notes.upsert({ vector: [1] })",
    'notes.update(1, { year: "2" })',
    "notes.count({ where: { yaer: 1 } })",
    'notes.count({ where: { year: { $gt: "1" } } })',
    'notes.count({ where: { $and: [{ kind: "c" }] } })',
    'notes.search([1], { groupBy: "titel" })',
    'openCollection<Note>("notes", { text: ["body"] })',
    "word.distance",
    "hit.fields.absent",
  ]
    .map((wrong) => `// @ts-expect-error\n${wrong};\n`)
    .join("")}
  const untyped: Collection = await openCollection("any", { text: ["title"] });
  const row: NewRow = { vector: [1], fields: hit.fields };
  const where: Where = { anything: { $gte: 1 }, $or: [{ "a.b": null }] };
  await untyped.upsert([row, { vector: [1] }]);
  await untyped.update(1, hit.fields);
  export const hits: Hit[] = await untyped.search([1], { where, groupBy: "other" });`;

test("rows, hits and filters are typed by the fields, and are free without them", () => {
  const shell = workspace({ "use.mts": PROGRAM });
  mkdirSync(shell.path("node_modules"));
  symlinkSync(ROOT, shell.path("node_modules/unq"), "junction");
  shell.ok(`'${ROOT}node_modules/.bin/tsc' --strict --noEmit --module nodenext --target es2022 use.mts >&2`);
});
