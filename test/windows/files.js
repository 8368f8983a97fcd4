// What Windows does differently: open files, mappings, paths and pipes. Run there by `make test-windows`.
import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { openCollection } from "unq";
import { openFile } from "../../dist/lib/lib/io/input.js";
import { viewsOf } from "../../dist/lib/lib/io/mapping.js";
import { openDirectly } from "../support/collections.js";
import { native } from "../support/kernels.js";
import { toVecs, workspace } from "../support/shell.js";

const command = (name) => fileURLToPath(new URL(`../../dist/bin/${name}`, import.meta.url));
/** With no shell in between, so that the arguments arrive as cmd and PowerShell leave them. */
const run = (shell, name, args, input) =>
  spawnSync(process.execPath, [command(name), ...args], { cwd: shell.path("."), input });
const EXCLUSIVE = 0x10000000;

test("the addon finds this processor's vector instructions, in a program of any name", () => {
  const shell = workspace();
  assert.equal(Object.keys(native).includes("avx2"), /\bavx2\b/.test(shell.ok("cat /proc/cpuinfo")));
  fs.copyFileSync(process.execPath, shell.path("other.exe"));
  const env = { ...process.env, UNQ_ISA: "generic" };
  const { stdout } = spawnSync(shell.path("other.exe"), [command("fvecs-cat")], { env, input: "0.5,1.5\n" });
  assert.deepEqual(stdout, toVecs([[0.5, 1.5]]));
});

test("files are mapped, and a view follows one that grows", () => {
  const { path } = workspace({ file: new Uint8Array(70_000).fill(1) });
  const { growingView, release } = viewsOf(fs.openSync(path("file")), 0, () => fs.statSync(path("file")).size);
  const first = growingView(66_000, 2 ** 30);
  assert.equal(growingView(66_000, 2 ** 30), first);
  assert.deepEqual([first.length, first.at(-1)], [4000, 1]);
  fs.appendFileSync(path("file"), Uint8Array.of(2));
  assert.deepEqual([growingView(66_000, 2 ** 30).at(-1), first.length], [2, 0]);
  release();
});

test("a file is replaced under its reader, who keeps the old one until it lets go", () => {
  const shell = workspace({ "out.fvecs": toVecs([[1.5]]) });
  const { source, close } = openFile(shell.path("out.fvecs"));
  const view = source.view(0, 8);
  for (const value of [2.5, 3.5]) assert.equal(run(shell, "fvecs-cat", ["-o", "out.fvecs"], `${value}\n`).status, 0);
  assert.deepEqual([shell.read("out.fvecs"), Buffer.from(view)], [toVecs([[3.5]]), toVecs([[1.5]])]);
  close();
  assert.deepEqual(shell.list(), ["out.fvecs"]);
});

test("a file that was moved aside outlasts a failed write, while nothing has taken its place", () => {
  const shell = workspace({ ".out.fvecs.1-other.tmp.old": "only copy" });
  assert.equal(run(shell, "fvecs-cat", ["-o", "out.fvecs"], "0.5\n".repeat(99_999).concat("0.5,x\n")).status, 1);
  assert.deepEqual(shell.list(), [".out.fvecs.1-other.tmp.old"]);
});

test("a file that another program holds is waited for a little, and then named and left whole", async () => {
  const shell = workspace({ "out.csv": "old", "in.csv": "0.5\n" });
  let fd = fs.openSync(shell.path("out.csv"), EXCLUSIVE);
  const { status, stderr } = run(shell, "fvecs-cat", ["in.csv", "-o", "out.csv"]);
  fs.closeSync(fd);
  assert.match(`${status} ${stderr}`, /^1 fvecs-cat: out.csv: is in use by another program/);
  assert.deepEqual([shell.list(), `${shell.read("out.csv")}`], [["in.csv", "out.csv"], "old"]);
  fd = fs.openSync(shell.path("out.csv"), EXCLUSIVE);
  const child = spawn(process.execPath, [command("fvecs-cat"), "in.csv", "-o", "out.csv"], { cwd: shell.path(".") });
  const exited = once(child, "exit");
  while (shell.list().length < 3 && child.exitCode === null) await new Promise((next) => setTimeout(next, 5));
  fs.closeSync(fd);
  assert.deepEqual([await exited, `${shell.read("out.csv")}`], [[0, null], "0.5\n"]);
});

test("the vectors of a failed write, which a reader's mapping pins, are written over", async () => {
  const shell = workspace();
  const rows = await openDirectly(shell.path("rows"));
  const nearest = (value) => rows.search([[value]], { k: 1 })[0].map(({ id, distance }) => [id, distance]);
  await rows.upsert([{ id: "a", vector: [1] }]);
  assert.deepEqual(nearest(1), [["a", 0]]);
  const vectors = shell.path("rows/vectors-0.fvecs");
  fs.appendFileSync(vectors, toVecs([[7], [8], [9]]));
  assert.throws(() => fs.truncateSync(vectors, 8));
  await rows.upsert([{ id: "b", vector: [2] }]);
  assert.deepEqual(nearest(9), [["b", 49]]);
  rows.verify();
  rows.close();
  run(shell, "unq-add", ["rows"], '{"id":"c","vector":[3]}\n');
  assert.deepEqual(fs.readFileSync(vectors), toVecs([[1], [2], [3]]));
});

test("a collection is compacted under its reader, and the old file goes once that has moved on", async () => {
  const shell = workspace();
  const rows = await openCollection(shell.path("rows"));
  const ids = async () => (await rows.search([0])).map(({ id }) => id);
  await rows.upsert([0, 1, 2].map((id) => ({ id, vector: [id] })));
  await rows.delete(1);
  assert.deepEqual(await ids(), [0, 2]);
  assert.equal(`${run(shell, "unq-compact", ["rows", "-q"]).stderr}`, "");
  assert.deepEqual(await ids(), [0, 2]);
  await rows.close();
  assert.deepEqual(
    fs.readdirSync(shell.path("rows")).filter((name) => name.endsWith("fvecs")),
    ["vectors-1.fvecs"],
  );
  fs.rmSync(shell.path("rows"), { recursive: true });
});

test("paths may have backslashes, spaces, other scripts and over 260 characters", () => {
  const shell = workspace({ "in.csv": "0.5\n" });
  for (const folder of ["a b\\#é 日本 100%\\rows", join(...Array(5).fill("long".repeat(15)), "rows")]) {
    assert.equal(`${run(shell, "unq-add", [folder, "in.csv", "-q"]).stderr}`, "");
    assert.equal(
      `${run(shell, "unq-search", [shell.path(folder), "in.csv", "-o", `${folder}\\..\\out.tsv`]).stderr}`,
      "",
    );
    assert.equal(`${shell.read(join(folder, "../out.tsv"))}`, "0\t0\t0\t0\n");
    fs.chmodSync(shell.path(join(folder, "catalogue.sqlite")), 0o444);
    assert.equal(`${run(shell, "unq-search", [folder, "in.csv"]).stdout}`, "0\t0\t0\t0\n");
  }
  assert.match(`${run(shell, "fvecs-cat", ["in.csv", "-o", "new\\"]).stderr}`, /is a directory/);
});

test("wildcards are expanded in order, and NUL is no file", () => {
  const shell = workspace({ "p-2.csv": "2.5\n", "P-1.CSV": "1.5\n", "p-1xcsv": "9\n", ".p-0.csv": "9\n" });
  for (const pattern of ["p-*.csv", ".\\*-?.csv", shell.path("*.csv")])
    assert.equal(`${run(shell, "fvecs-cat", [pattern, "--to", "csv"]).stdout}`, "1.5\n2.5\n");
  assert.match(`${run(shell, "fvecs-cat", ["q*.csv"]).stderr}`, /q\*\.csv: no such file/);
  assert.deepEqual([run(shell, "fvecs-cat", ["p-2.csv", "-o", "NUL"]).status, shell.list().length], [0, 4]);
});

test("every byte passes through the standard streams as it is, and a closed pipe is no error", async () => {
  const shell = workspace();
  const row = [13, 10, 26, 10, ...Array(256).keys()];
  const bytes = toVecs(Array(20_000).fill(row), Uint8Array);
  const child = spawn(process.execPath, [command("fvecs-cat"), "--from", "bvecs", "--to", "bvecs"]);
  child.stdin.end(bytes);
  assert.ok(bytes.equals(Buffer.concat(await child.stdout.toArray())));
  shell.write("rows.bvecs", bytes);
  const cut = spawn(process.execPath, [command("fvecs-cat"), shell.path("rows.bvecs")]);
  cut.stdout.once("data", () => cut.stdout.destroy());
  assert.deepEqual(await once(cut, "exit"), [0, null]);
});
