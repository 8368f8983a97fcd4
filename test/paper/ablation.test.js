// Each variant of the ablation, with the flags that bench/reproduce/experiments.mk gives it, on real descriptors.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { workspace } from "../support/shell.js";

const inRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const VARIANTS = [
  ...readFileSync(inRoot("bench/reproduce/experiments.mk"), "utf8").matchAll(/^FLAGS_(\S+) := (.*)$/gm),
];
const shell = workspace();
shell.ok(`cp '${inRoot("fixtures/sift")}'/*.gz . && mine-triplets learn.bvecs.gz --limit 3000 -o learn.triplets &&
  fvecs-cat base.bvecs.gz --limit 6000 -o base.fvecs && knn-gt query.bvecs.gz base.fvecs -o truth.ivecs`);

const hasDecoder = (flags) => !flags.includes("--reconstruction 0");

/** R@10. A collapse takes some hundreds of steps to show, and so small a model needs a rate of its own. */
function recall(flags) {
  const sizes = "--bytes 2 --hidden 32 --codeword-dim 16 --batch 64 --rate 0.02 --epochs 30 --threads 1";
  const search = `unq-lut-scan query.bvecs.gz --candidates 100 ${hasDecoder(flags) ? "| unq-rerank" : ""}`;
  shell.ok(`unq-fit learn.triplets --recipe paper ${flags} ${sizes} -o model.unq`);
  return JSON.parse(shell.ok(`unq-encode model.unq base.fvecs | ${search} | recall-eval truth.ivecs --at 10 --json`))
    .recall[10];
}

const full = recall("");
/** The triplet loss alone learns much more slowly, even when it does learn. */
const floorFor = (flags) => (hasDecoder(flags) ? 0.6 : 0.28) * full;

for (const [, name, flags] of VARIANTS) {
  test(`${name} does not collapse`, () => {
    const own = recall(flags);
    assert.ok(own > floorFor(flags) && own !== full, `${own} against ${full}`);
  });
}

test("the floors catch the two set-ups that are known to collapse", () => {
  assert.ok(VARIANTS.length === 5 && full > 0.2, `${full}`);
  for (const flags of ["--assignment soft --noise 0 --final-softness 0.02", "--alpha 1 --reconstruction 0"]) {
    const own = recall(flags);
    assert.ok(own < floorFor(flags), `${flags}: ${own} against ${full}`);
  }
});
