import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { frontierOf, reaches, tune } from "../dist/lib/core/search/tune.js";
import { workspace } from "./support/shell.js";

const SIFT = fileURLToPath(new URL("../fixtures/sift", import.meta.url));
const shell = workspace();
shell.ok(`fvecs-cat ${SIFT}/base.bvecs.gz --limit 6000 -o base.bvecs
  fvecs-cat ${SIFT}/learn.bvecs.gz --limit 200 -o seen.bvecs; fvecs-cat ${SIFT}/learn.bvecs.gz --skip 200 --limit 1000 -o unseen.bvecs
  unq-fit base.bvecs --recipe pq --epochs 4 -o model.unq; unq-encode model.unq base.bvecs | unq-index -o base.index
  for name in seen unseen; do knn-gt $name.bvecs base.bvecs -k 10 -o $name.ivecs; done`);
const TUNE = "unq-tune seen.bvecs seen.ivecs base.index";

test("the search for settings ends at the cheapest that reaches a goal", () => {
  // A tenth of the neighbours take eight probes, and a seventh take five candidates.
  function attempt({ probes, candidates }) {
    const recall = (1 - 0.1 * Math.max(0, 1 - probes / 8)) * (1 - Math.max(0, 1 - candidates / 5) / 7);
    return { recall, assured: recall, queriesPerSecond: 1 / (probes + candidates) };
  }
  const trials = tune({ k: 1, most: { probes: 64, candidates: 64 }, goal: 0.999, attempt });
  const [{ probes, candidates }] = frontierOf(trials.filter((trial) => reaches(trial, 0.999)));
  assert.deepEqual([probes, candidates], [8, 5]);
});

test("each setting that it prints has the recall that it says", () => {
  for (const { probes, candidates, recall } of JSON.parse(shell.ok(`${TUNE} --json --plot tuning.svg`)).slice(-3)) {
    const search = `unq-lut-scan seen.bvecs base.index --probes ${probes} --candidates ${candidates} | unq-rerank -k 10`;
    const { kRecall } = JSON.parse(shell.ok(`${search} | recall-eval seen.ivecs --at 10 --k-recall --json`));
    assert.ok(Math.abs(kRecall[10] - recall) < 1e-9);
  }
  assert.match(`${shell.read("tuning.svg")}`, /^<svg.*10-recall@10/s);
  assert.match(`${shell.ok(`${TUNE} -k 1`)}`, /^ +--probes +--candidates +--rescore +1-recall@1 +queries\/s\n +\d/);
});

test("its flags reach the recall on queries that it did not see", () => {
  const [scan, rerank] = `${shell.ok(`${TUNE} --vectors base.bvecs --recall 0.9`)}`.split("\n");
  assert.match(scan, /^--probes \d+ --candidates \d+$/);
  const search = `unq-lut-scan unseen.bvecs base.index ${scan} | unq-rerank --vectors base.bvecs -k 10 ${rerank}`;
  const { kRecall } = JSON.parse(shell.ok(`${search} | recall-eval unseen.ivecs --at 10 --k-recall --json`));
  assert.ok(kRecall[10] >= 0.9, `${kRecall[10]}`);
});

test("a recall out of reach fails, saying how far it got", () => {
  shell.fails(`${TUNE} --recall 0.99`, 1, /no setting reaches 0.99; the best has a 10-recall@10 of 0\.\d+.*--vectors/);
});

test("inputs that do not belong together are refused", () => {
  shell.fails("unq-tune seen.bvecs unseen.ivecs base.index", 1, /1000 queries and there are 200/);
  shell.fails(`${TUNE} -k 11`, 1, /lower -k/);
  shell.fails("unq-tune seen.bvecs seen.ivecs <(unq-encode model.unq base.bvecs)", 2, /run unq-index/);
});

test("--save makes its choice the index's defaults, which an edit keeps", () => {
  shell.ok("cp base.index tuned.index");
  const flags = `${shell.ok("unq-tune seen.bvecs seen.ivecs tuned.index --vectors base.bvecs --recall 0.8 --save")}`;
  const [, probes, candidates] = /^--probes (\d+) --candidates (\d+)\n$/.exec(flags).map(Number);
  const scan = (rest) => shell.ok(`unq-lut-scan seen.bvecs ${rest.trim()} --to ivecs`);
  assert.deepEqual(scan("tuned.index"), scan(`base.index ${flags}`));
  const edited = JSON.parse(shell.ok("unq-index tuned.index --delete <(echo 1) | unq-info --json"));
  assert.deepEqual([edited.probes, edited.candidates], [probes, candidates]);
  shell.fails(`${TUNE} --save`, 2, /add --recall/);
  shell.fails("unq-tune seen.bvecs seen.ivecs - --recall 0.5 --save < base.index", 2, /name its file/);
});

test("--save refuses a pipe that has a path", () => {
  shell.fails("unq-tune seen.bvecs seen.ivecs <(cat base.index) --recall 0.5 --save", 2, /name its file/);
});

test("a collection is measured on the user's queries, and with --save calibrates itself on them", () => {
  shell.ok("unq-add rows base.bvecs");
  const frontier = JSON.parse(shell.ok("unq-tune seen.bvecs rows --json"));
  assert.ok(frontier.every(({ goal, recall }) => recall >= goal - 0.01) && frontier.at(-1).recall === 1);
  assert.match(`${shell.ok("unq-tune seen.bvecs seen.ivecs rows --recall 0.9")}`, /^--recall [\d.]+\n$/);
  assert.match(`${shell.ok("unq-info rows")}`, /measuredOn +\d+ rows that it was not trained on, and blends/);
  shell.ok("unq-tune seen.bvecs rows --save --recall 0.97; unq-compact rows --refit");
  const { goal, measuredOn } = JSON.parse(shell.ok("unq-info rows --json"));
  assert.deepEqual([goal, /200 of your queries/.test(measuredOn)], [0.97, true]);
  shell.fails("unq-tune seen.bvecs base.index", 2, /give QUERIES TRUTH INDEX/);
});
