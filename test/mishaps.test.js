// Signals, quotas, spreadsheets and files that do not fit each other.
import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, mkdirSync, watch } from "node:fs";
import { dirname } from "node:path";
import { test } from "node:test";
import { setTimeout as wait } from "node:timers/promises";
import { cpuQuota } from "../dist/lib/cmds/shell/cores.js";
import { npy } from "./support/files.js";
import { randomMatrix, toVecs, workspace } from "./support/shell.js";

const learn = toVecs(randomMatrix(2000, 8));
const FIT = "unq-fit learn.fvecs --bytes 2 --threads 1 --checkpoint fit.checkpoint -o model.unq";

test("SIGTERM while the first checkpoint is being written ends the run, and leaves no draft", async () => {
  const shell = workspace({ "learn.fvecs": learn });
  const watcher = watch(shell.path("."));
  const child = shell.start(`exec ${FIT} --recipe paper --hidden 64 --time 60s`);
  await once(watcher, "change");
  child.kill("SIGTERM");
  watcher.close();
  assert.deepEqual(await once(child, "exit"), [null, "SIGTERM"]);
  assert.deepEqual(
    shell.list().filter((name) => !/^(learn.fvecs|fit.checkpoint)$/.test(name)),
    [],
  );
});

test("training outlives a hang-up", async () => {
  const shell = workspace({ "learn.fvecs": learn });
  const child = shell.start(`exec ${FIT} --epochs 30`);
  const exited = once(child, "exit");
  while (!existsSync(shell.path("fit.checkpoint"))) await wait(5);
  assert.ok(child.kill("SIGHUP"));
  assert.deepEqual(await exited, [0, null]);
});

test("other commands do so under nohup, and only then", async () => {
  for (const [start, end] of [
    ["nohup", [0, null]],
    ["", [null, "SIGHUP"]],
  ]) {
    const child = workspace().start(`exec ${start} fvecs-cat --to csv`);
    const exited = once(child, "exit");
    child.stdin.write("0.5,1.5\n");
    await once(child.stdout, "data");
    child.kill("SIGHUP");
    child.stdin.end();
    assert.deepEqual(await exited, end);
  }
});

test("a checkpoint goes on with its own sample after the memory limit has changed", () => {
  const shell = workspace({ "learn.fvecs": learn });
  const limited = (bytes) =>
    `NODE_OPTIONS='--import=data:text/javascript,process.constrainedMemory=()=>${bytes}' ${FIT} --epochs 2`;
  assert.match(shell.run(limited(32 * 8 * 900)).stderr, /random 900 of the 2000/);
  const model = shell.read("model.unq");
  assert.match(shell.run(limited(2 ** 33)).stderr, /random 900 of.*going on from/s);
  assert.deepEqual(shell.read("model.unq"), model);
});

test("a CPU quota is found in either version of control groups, at any level", () => {
  function quota(groups, files) {
    const shell = workspace();
    const under = Object.entries(files).map(([name, text]) => [`sys/fs/cgroup/${name}`, text]);
    for (const [name, text] of [["proc/self/cgroup", groups], ...under]) {
      mkdirSync(dirname(shell.path(name)), { recursive: true });
      shell.write(name, text);
    }
    return cpuQuota(shell.path("."));
  }
  assert.equal(quota("0::/\n", { "cpu.max": "200000 100000\n" }), 2);
  assert.equal(quota("0::/a/b\n", { "a/cpu.max": "150000 100000\n", "a/b/cpu.max": "max 100000\n" }), 1.5);
  const older = (micros) => ({ "cpu/cpu.cfs_quota_us": `${micros}\n`, "cpu/cpu.cfs_period_us": "100000\n" });
  assert.equal(quota("5:cpuset:/\n4:cpu,cpuacct:/docker/1f\n", older(300000)), 3);
  assert.equal(quota("4:cpu,cpuacct:/\n", older(-1)), Infinity);
});

test("labels stay text in CSV, and hold no control characters in TSV", () => {
  const shell = workspace({ "base.csv": "0.5\n1.5\n2.5\n3.5\n", labels: '=1+2\n @a,"b"\nplain\nx\u009by\n' });
  const search = (format) => `${shell.ok(`echo 0.5 | knn-gt - base.csv --labels labels --to ${format}`)}`;
  const rows = ['0,0,"\'=1+2",0', '0,1,"\' @a,""b""",1', '0,2,"plain",4'];
  assert.deepEqual(search("csv").split("\n").slice(0, 4), ["query,rank,id,distance", ...rows]);
  for (const format of ["tsv", "table", "jsonl"]) assert.match(search(format), /"x\\u009by"/);
});

test("labels that do not fit the ids are refused or noted", () => {
  const shell = workspace({ "base.csv": "0.5\n1.5\n2.5\n", two: "b\nc\n", four: "id\na\nb\nc\n" });
  shell.fails(
    "echo 1.5 | knn-gt - base.csv --skip 1 -k 1 --labels two",
    1,
    /two: has 2 labels.*none for id 2.*without --skip/,
  );
  assert.match(shell.run("echo 1.5 | knn-gt - base.csv --labels four").stderr, /has 4 labels for 3 ids/);
});

test("duplicate labels, shards out of order and an empty shard are noted", () => {
  const shell = workspace({
    "p_2.csv": "id,embedding\na,[0.5]\n",
    "p_10.csv": "id,embedding\na,[1.5]\n",
    "p_3.csv": "",
  });
  const { status, stderr } = shell.run("fvecs-cat p_10.csv p_2.csv p_3.csv --save-labels labels");
  assert.equal(status, 0);
  assert.match(
    stderr,
    /p_10.csv: comes before p_2.csv.*column "id".*p_3.csv: holds no vectors.*1 of the labels are duplicates/s,
  );
  assert.equal(shell.run("fvecs-cat p_2.csv p_10.csv").stderr, "");
});

test("a header that promises endless empty rows is refused at once", () => {
  const shell = workspace({ "truth.npy": npy("<i4", [9e15, 0], Buffer.of()) });
  shell.fails("recall-eval truth.npy truth.npy", 1, /rows of no ids, over the limit/);
});
