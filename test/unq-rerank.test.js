import assert from "node:assert/strict";
import { test } from "node:test";
import { base, indexed } from "./support/pipeline.js";
import { fromVecs } from "./support/shell.js";

const shell = indexed();
shell.ok("unq-lut-scan query.fvecs base.codes --candidates 600 > all.candidates");

test("with every code a candidate, the neighbours are the exact ones among the decoded vectors", () => {
  const exact = shell.ok("unq-decode base.codes | knn-gt query.fvecs -k 10");
  assert.deepEqual(shell.ok("cat all.candidates | unq-rerank -k 10 --to ivecs"), exact);
});

test("a k above the base's size gives the whole base, and one above the candidates a note", () => {
  assert.equal(fromVecs(shell.ok("unq-rerank all.candidates -k 1e9 --to ivecs"), Int32Array)[0].length, base.rows);
  const { status, stderr } = shell.run("unq-lut-scan query.fvecs base.codes --candidates 5 | unq-rerank");
  assert.equal(status, 0);
  assert.match(stderr, /only 5 candidates/);
});

test("--labels answers in the user's own ids", () => {
  const column = (flags) => String(shell.ok(`unq-rerank all.candidates -k 2 ${flags} | cut -f3`));
  shell.write("labels.txt", Array.from({ length: base.rows }, (_, id) => `doc é${id}\r\n`).join(""));
  assert.equal(column("--labels labels.txt"), column("--to tsv").replace(/\d+/g, "doc é$&"));
  shell.fails("unq-rerank all.candidates --labels <(head -5 labels.txt)", 1, /has 5 labels/);
  shell.fails("unq-rerank all.candidates --labels labels.txt --to ivecs", 2, /--labels/);
});

test("a missing or a repeated stage is named", () => {
  shell.fails("unq-rerank base.codes", 1, /stage is missing.*unq-lut-scan/);
  shell.fails("unq-rerank query.fvecs", 1, /stage is missing.*unq-encode \| unq-lut-scan/);
  shell.fails("unq-rerank all.candidates | unq-rerank", 1, /these are neighbours/);
  shell.fails("head -c -1 all.candidates | unq-rerank", 1, /truncated/);
});
