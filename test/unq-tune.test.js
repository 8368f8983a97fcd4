import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { frontierOf, reaches, tune } from "../dist/lib/core/search/tune.js";
import { collect } from "./support/pipeline.js";
import { workspace } from "./support/shell.js";

const SIFT = fileURLToPath(new URL("../fixtures/sift", import.meta.url));
const shell = workspace();
shell.ok(`fvecs-cat ${SIFT}/base.bvecs.gz --limit 6000 -o base.bvecs
  fvecs-cat ${SIFT}/learn.bvecs.gz --limit 200 -o seen.bvecs; fvecs-cat ${SIFT}/learn.bvecs.gz --skip 200 --limit 1000 -o unseen.bvecs
  unq-fit base.bvecs --recipe pq --epochs 4 -o model.unq; unq-encode model.unq base.bvecs | unq-index -o base.index
  for name in seen unseen; do knn-gt $name.bvecs base.bvecs -k 10 -o $name.ivecs; done`);
const TUNE = "unq-tune seen.bvecs seen.ivecs base.index";

test("the search for settings ends at the cheapest that reaches a goal", async () => {
  const truth = { data: new BigInt64Array(500).map((_, query) => BigInt(query)), rows: 500, dim: 1 };
  // Query q is answered once it has these probes and these candidates.
  const isFound = (q, { probes, candidates }) =>
    probes >= 1 + (q % 10 === 0) * 7 && candidates >= 1 + (q % 7 === 0) * 3;
  const search = async (setting) => ({
    found: { queries: 500, k: 1, ids: truth.data.map((id, q) => (isFound(q, setting) ? id : -1n)) },
    seconds: setting.probes + setting.candidates,
  });
  const trials = await collect(tune({ k: 1, lists: 64, mostCandidates: 64, goal: 0.97, truth, search }));
  const [{ probes, candidates }] = frontierOf(trials.filter((trial) => reaches(trial, 0.97)));
  assert.deepEqual([probes, candidates], [8, 4]);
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
  shell.fails("unq-tune seen.bvecs seen.ivecs <(cat base.index) --recall 0.5 --save", 2, /name its file/);
});
