import { existsSync, rmSync } from "node:fs";
import { sh } from "../harness.js";
import { points, table } from "../markdown.js";
import { K } from "../sweep.js";

const SIZED_FOR = 0.97;

/** The README's commands on one base, for each file of queries. */
function measureSet(bench, name, set, metric, bytes, kinds) {
  const [folder, model, index, whole, truth] = ["rows", "model.unq", "base.index", "whole.index", "truth.ivecs"].map(
    bench.scratch,
  );
  bench.run(sh`unq-add ${folder} ${set.base} --metric ${metric}`);
  for (const [path, flag, value] of [
    [index, "--bytes", bytes],
    [whole, "--recall", SIZED_FOR],
  ]) {
    bench.run(sh`unq-fit ${set.base} ${flag} ${value} --metric ${metric} -o ${model}`);
    bench.run(sh`unq-encode ${model} ${set.base} | unq-index -o ${path}`);
  }
  const said = [folder, index, whole].map((path) => JSON.parse(bench.run(sh`unq-info ${path} --json`).stdout));
  const rows = Object.entries(kinds).map(([kind, queries]) => {
    bench.run(sh`knn-gt ${queries} ${set.base} --metric ${metric} -k ${K} -o ${truth}`);
    const found = [
      sh`unq-search ${folder} ${queries} -k ${K} --to ivecs`,
      sh`unq-lut-scan ${queries} ${index} | unq-rerank -k ${K} --vectors ${set.base}`,
      sh`unq-lut-scan ${queries} ${whole} | unq-rerank -k ${K}`,
    ].map((line) => bench.scores(truth, line, [K]).kRecall[K]);
    return { name, kind, found, said: said.map(({ recall }) => recall), bytes: said[2].bytes };
  });
  rmSync(folder, { recursive: true });
  return rows;
}

export function measure(bench) {
  const { sentences, images, scifact } = bench;
  const short = sentences.file("short.fvecs");
  return [
    ...measureSet(bench, "Sentences384", sentences, "cosine", 48, {
      "its own": sentences.query,
      "two words each": short,
    }),
    ...measureSet(bench, "Images1280", images, "l2", 64, { "its own": images.query }),
    ...(existsSync(scifact.base)
      ? measureSet(bench, "SciFact", scifact, "cosine", 48, { "300 test claims": scifact.query })
      : []),
  ];
}

export function report(rows) {
  const cell = (found, said) => (said ? `${points(found)} (${points(said)})` : points(found));
  const cells = rows.map(({ name, kind, found, said, bytes }) => [
    name,
    kind,
    ...found.map((own, at) => cell(own, said[at])),
    bytes,
  ]);
  const scifact = rows.some(({ name }) => name === "SciFact")
    ? "SciFact (Wadden and others, 2020) is 5,183 abstracts, embedded as Sentences384 is."
    : "SciFact is left out, since no folder of it was given.";
  return `## Recall with default settings

This is the 10-recall@10 of the README's commands, with what \`unq-info\` says in brackets. An index alone has codes of \`unq-fit --recall ${SIZED_FOR}\`. ${scifact}

${table(["base", "queries", "a collection", "an index, rescored", "an index alone", "its bytes"], cells)}`;
}
