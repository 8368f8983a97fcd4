import assert from "node:assert/strict";

/** The pipeline's recall, as { 1, 10 }, after `encode`, a command that lacks only the name of the base. */
function recallAfter(shell, encode, base, queries, metric = "l2") {
  const search = `${encode} ${base} | unq-lut-scan ${queries} --candidates 50 | unq-rerank -k 10`;
  const truth = `<(knn-gt ${queries} ${base} --metric ${metric})`;
  return JSON.parse(shell.ok(`${search} | recall-eval ${truth} --at 1,10 --json`)).recall;
}

/** Gives a function from the names of files in the workspace to the pipeline's recall. */
export const recallIn = (shell) => (model, base, queries, metric) =>
  recallAfter(shell, `unq-encode ${model}`, base, queries, metric);

/** For a workspace whose base.fvecs has 300 rows, where chance is 1 in 30. */
export function assertSearches(shell, encode) {
  const recall = recallAfter(shell, encode, "base.fvecs", "query.fvecs");
  assert.ok(recall[10] > 0.3, `recall@10 is ${recall[10]}`);
}
