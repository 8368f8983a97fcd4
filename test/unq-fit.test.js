import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { decodeCheckpoint } from "../dist/lib/core/formats/checkpoint.js";
import { decodeModel } from "../dist/lib/core/formats/model-file.js";
import { recallIn } from "./support/recall.js";
import { randomMatrix, signalledAt, toVecs, workspace } from "./support/shell.js";

const SIFT = fileURLToPath(new URL("../fixtures/sift", import.meta.url));
const shell = workspace({ "small.fvecs": toVecs(randomMatrix(600, 10)) });
shell.ok(`fvecs-cat ${SIFT}/learn.bvecs.gz --limit 8000 -o learn.bvecs`);
const recall = recallIn(shell);
const logOf = (name) => `${shell.read(name)}`.trim().split("\n").map(JSON.parse);

/** Node's option for a clock that moves this many seconds each time it is read. */
const ticking = (step) => `--import=data:text/javascript,globalThis.now=0;process.uptime=()=>now+=${step}`;
const STILL = ticking(0);

const FIT = "unq-fit learn.bvecs --bytes 2 --epochs 40";
const unbroken = shell.run(`${FIT} --log fit.log -o fast.unq`);

test("the default recipe beats OPQ on real vectors, and says by how much", () => {
  const { stderr, status } = unbroken;
  assert.equal(status, 0, stderr);
  assert.match(stderr, /error +R@1 +R@10 +R@100 +in top 44 10-recall@10\n.*fast .*\n.*opq /);
  const log = logOf("fit.log");
  const [fast, opq] = log.at(-1).scores;
  assert.ok(fast.error < 0.95 * opq.error, stderr);
  assert.ok(log.some(({ phase, loss, heldOutError }) => phase === "chain" && loss > 0 && heldOutError > 0));
  assert.equal(decodeModel(shell.read("fast.unq")).settings.recipe, "fast");
});

test("the same seed gives the same bytes, whatever the threads and however the vectors arrive", () => {
  const flags = "--limit 2500 --bytes 4 --epochs 1";
  const model = shell.ok(`unq-fit learn.bvecs ${flags} --threads 1`);
  assert.ok(model.equals(shell.ok(`fvecs-cat learn.bvecs | unq-fit ${flags} --threads 3`)));
  assert.ok(!model.equals(shell.ok(`unq-fit learn.bvecs ${flags} --seed 1`)));
});

test("after kill -9, the same command goes on to the same model", () => {
  const line = `${FIT} --checkpoint run.checkpoint -o resumed.unq`;
  // A checkpoint is written as each phase begins, and by a clock that stands still, only then.
  shell.run(`${signalledAt(3, "SIGKILL", STILL)} ${line}`);
  assert.ok(decodeCheckpoint(shell.read("run.checkpoint")).counters["fast.state.chain.state.step"] > 0);
  assert.ok(!shell.list().includes("resumed.unq"));
  assert.match(shell.notes(line), /going on from run.checkpoint/);
  assert.ok(shell.read("resumed.unq").equals(shell.read("fast.unq")));
  shell.fails(`${line} --seed 5`, 1, /other vectors or flags/);
  shell.fails("unq-fit learn.bvecs --checkpoint resumed.unq -o other.unq", 1, /not a checkpoint/);
});

test("--time ends a run that has far more epochs to go, and uses most of that time", () => {
  shell.ok(
    `NODE_OPTIONS='${ticking(0.02)}' unq-fit learn.bvecs --bytes 2 --epochs 1e6 --time 20s --log timed.log -o timed.unq`,
  );
  const { phase, seconds } = logOf("timed.log").at(-1);
  assert.ok(phase === "done" && seconds > 12 && seconds <= 20, `${seconds}`);
});

test("it says what would serve better than its defaults, and keeps the paper's flags out of the way", () => {
  const unit = shell.ok("fvecs-cat --normalize", toVecs(randomMatrix(300, 256)));
  const notes = (flags) => shell.notes(`unq-fit --recipe pq --epochs 1 ${flags} -o advised.unq`, unit);
  assert.match(notes(""), /--bytes 32 would.*\n.*--metric cosine/);
  assert.doesNotMatch(notes("--bytes 8 --metric l2"), /--bytes|--metric/);
  assert.doesNotMatch(`${shell.ok("unq-fit --help")}`, /--alpha/);
  assert.match(`${shell.ok("unq-fit --recipe paper --help")}`, /--alpha/);
});

test("mine-triplets' output trains the paper's recipe, through a pipe", () => {
  const fit = "unq-fit --recipe paper --hidden 16 --codeword-dim 8 --bytes 2 --epochs 1";
  assert.equal(decodeModel(shell.ok(`mine-triplets small.fvecs | ${fit}`)).settings.architecture, "paper");
  shell.fails(`mine-triplets small.fvecs --metric ip > ip.triplets; ${fit} ip.triplets`, 1, /add --metric ip/);
});

test("the default recipe learns through TensorFlow.js too", () => {
  shell.ok(
    "UNQ_TF_BACKEND=wasm unq-fit learn.bvecs --limit 2400 --bytes 2 --epochs 15 --device gpu --log tf.log -o tf.unq",
  );
  const [fast, opq] = logOf("tf.log").at(-1).scores;
  assert.ok(fast.error < opq.error);
  assert.ok(recall("tf.unq", "learn.bvecs", `${SIFT}/query.bvecs.gz`)[10] > 0.25);
});

test("bad input is refused in one line, and the old model stays", () => {
  shell.write("old.unq", "old");
  shell.fails("unq-fit small.fvecs --limit 299 -o old.unq", 1, /299 vectors are too few.*at least 300/);
  shell.fails("unq-fit -o old.unq", 1, /0 vectors are too few/);
  shell.fails("unq-fit -o old.unq", 1, /4097 dimensions are over the limit/, toVecs(randomMatrix(1, 4097)));
  shell.fails("unq-fit small.fvecs --alpha 0.1 -o old.unq", 2, /need --recipe paper/);
  shell.fails("unq-fit small.fvecs --bytes 1025 -o old.unq", 2, /from 1 to 1024/);
  assert.equal(`${shell.read("old.unq")}`, "old");
});
