// Signals, quotas, spreadsheets and files that do not fit each other.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { test } from "node:test";
import { cpuQuota } from "../dist/lib/lib/io/cores.js";
import { npy } from "./support/files.js";
import { randomMatrix, signalledAt, toVecs, workspace } from "./support/shell.js";
import { needs } from "./support/tools.js";

const learn = toVecs(randomMatrix(2000, 8));
const FIT = "unq-fit learn.fvecs --bytes 2 --threads 1 --checkpoint fit.checkpoint -o model.unq";

test("SIGTERM while the first checkpoint is being written ends the run, and leaves no draft", async () => {
  const shell = workspace({ "learn.fvecs": learn });
  const child = shell.start(`exec ${signalledAt(1, "SIGTERM")} ${FIT} --epochs 2`);
  assert.deepEqual(await once(child, "exit"), [null, "SIGTERM"]);
  assert.deepEqual(shell.list(), ["fit.checkpoint", "learn.fvecs"]);
});

test("training outlives a hang-up", () => {
  const shell = workspace({ "learn.fvecs": learn });
  shell.ok(`${signalledAt(1, "SIGHUP")} ${FIT} --epochs 2; unq-info model.unq`);
});

test("the draft that a kill leaves is removed by the next write, but one that may be in use is not", () => {
  const shell = workspace({ "learn.fvecs": learn, ".copy.fvecs.1-elsewhere.tmp": "" });
  shell.run(`${signalledAt(1, "SIGKILL")} fvecs-cat learn.fvecs -o copy.fvecs`);
  assert.equal(shell.list().filter((name) => name.endsWith(".tmp")).length, 2);
  shell.ok("fvecs-cat learn.fvecs -o copy.fvecs");
  assert.deepEqual(shell.list(), [".copy.fvecs.1-elsewhere.tmp", "copy.fvecs", "learn.fvecs"]);
});

test("no flag is ignored or overridden in silence", () => {
  const shell = workspace({ "learn.fvecs": learn });
  const noted = (line, pattern) => assert.match(shell.notes(`${line} > /dev/null`), pattern);
  noted(
    "fvecs-cat learn.fvecs --limit 1 --limit 2 -q",
    /--limit is given more than once, and only its last value, 2, counts\n$/,
  );
  noted("fvecs-cat learn.fvecs --limit 1 --limit 1 --normalize=true", /^$/);
  noted(
    "fvecs-cat learn.fvecs --column v --dataset d --seed 1",
    /--seed does nothing.*--column does not apply to fvecs.*--dataset /s,
  );
  shell.fails("fvecs-cat learn.fvecs -o a.fvecs --output b.fvecs", 2, /--output is given more than once/);
  for (const flag of ["--json=1", "--json=yes", "-q=0", "--json --json=false"])
    shell.fails(`unq-info learn.fvecs ${flag}`, 2, /is a switch|on and off/);
});

test("other commands end with their terminal, but not under nohup", needs("script"), () => {
  const onTerminal = (start) => {
    // The named pipe opens once the command has started, and keeps it waiting until it is closed.
    const job = `mkfifo in; ${start} fvecs-cat in -o out.csv & exec 3> in; kill -HUP $!; exec 3>&-; wait $!; echo $? > status`;
    return `${workspace({ job }).ok("script -qec 'bash job' /dev/null > /dev/null; cat status")}`;
  };
  assert.deepEqual([onTerminal(""), onTerminal("nohup")], ["129\n", "0\n"]);
});

test("a checkpoint goes on with its own sample after the memory limit has changed", () => {
  const shell = workspace({ "learn.fvecs": learn });
  const limited = (bytes) =>
    `NODE_OPTIONS='--import=data:text/javascript,process.constrainedMemory=()=>${bytes}' ${FIT} --epochs 2`;
  assert.match(shell.notes(limited(32 * 8 * 900)), /random 900 of the 2000/);
  const model = shell.read("model.unq");
  assert.match(shell.notes(limited(2 ** 33)), /random 900 of.*going on from/s);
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
  assert.match(shell.notes("echo 1.5 | knn-gt - base.csv --labels four"), /has 4 labels for 3 ids/);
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
  assert.equal(shell.notes("fvecs-cat p_2.csv p_10.csv"), "");
});

test("a header that promises endless empty rows is refused at once", () => {
  const shell = workspace({ "truth.npy": npy("<i4", [9e15, 0], Buffer.of()) });
  shell.fails("recall-eval truth.npy truth.npy", 1, /rows of no ids, over the limit/);
});
