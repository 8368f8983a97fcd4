/** Gives a function from the names of files in the workspace to the pipeline's recall, as { 1, 10 }. */
export const recallIn =
  (shell) =>
  (model, base, queries, metric = "l2") => {
    const search = `unq-encode ${model} ${base} | unq-lut-scan ${queries} --candidates 50 | unq-rerank -k 10`;
    const truth = `<(knn-gt ${queries} ${base} --metric ${metric})`;
    return JSON.parse(shell.ok(`${search} | recall-eval ${truth} --at 1,10 --json`)).recall;
  };
