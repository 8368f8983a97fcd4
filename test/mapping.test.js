import assert from "node:assert/strict";
import { constants } from "node:buffer";
import { once } from "node:events";
import { openSync, readFileSync, renameSync, rmSync, truncateSync } from "node:fs";
import { test } from "node:test";
import { setFlagsFromString } from "node:v8";
import { Worker } from "node:worker_threads";
import { openFile } from "../dist/lib/lib/io/input.js";
import { viewsOf } from "../dist/lib/lib/io/mapping.js";
import { followOriginals } from "../dist/lib/lib/io/originals.js";
import { openSpool } from "../dist/lib/lib/io/spool.js";
import { kernels } from "./support/kernels.js";
import { workspace } from "./support/shell.js";

const SIZE = 1 << 20;

test("pages that are lost while a kernel reads them turn to zeros, and are reported even if the file grows back", () => {
  const shell = workspace({ ones: new Float32Array(SIZE / 4).fill(1) });
  const { view, stamp } = viewsOf(openSync(shell.path("ones")), 8, () => SIZE);
  const { buffer, byteOffset, length } = view(SIZE / 2 - 8, SIZE / 2);
  const values = new Float32Array(buffer, byteOffset, length / 4);
  assert.equal(kernels.sumSquares({ values }), SIZE / 8);
  assert.equal(stamp(), stamp());
  truncateSync(shell.path("ones"), (3 * SIZE) / 4);
  assert.equal(kernels.sumSquares({ values }), SIZE / 16);
  truncateSync(shell.path("ones"), SIZE);
  assert.throws(stamp, /was truncated/);
});

const mappingsOf = (name) =>
  readFileSync("/proc/self/maps", "utf8")
    .split("\n")
    .filter((line) => line.includes(name)).length;
const onLinux = { skip: process.platform !== "linux" };

test("closing a file or a spool unmaps it at once, and leaves its views empty", onLinux, () => {
  const path = workspace({ ones: new Uint8Array(SIZE).fill(1) }).path("ones");
  const spool = openSpool("ones");
  spool.append(new Uint8Array(SIZE).fill(1));
  for (const [name, { source, close }] of [
    [path, openFile(path)],
    [".spool (deleted)", { source: spool, close: spool.close }],
  ]) {
    const views = [source.view(0, 8), source.view(SIZE - 8, 8)];
    assert.deepEqual([mappingsOf(name), views[1][7]], [2, 1]);
    close();
    assert.deepEqual([mappingsOf(name), views[0].length, views[1][7]], [0, 0, undefined]);
  }
});

test("neither the collector nor a worker's end unmaps a released view again", onLinux, async () => {
  const path = workspace({ ones: new Uint8Array(SIZE).fill(1) }).path("ones");
  setFlagsFromString("--expose-gc");
  const modules = ["../dist/lib/lib/io/mapping.js", "./support/kernels.js"].map((name) => import.meta.resolve(name));
  const worker = new Worker(
    `Promise.all(${JSON.stringify(modules)}.map((url) => import(url))).then(([{ viewsOf }]) => {
      const { view, release } = viewsOf(require("node:fs").openSync(${JSON.stringify(path)}), 0, () => 0);
      for (let round = 0; round < 20; round++) {
        view(0, ${SIZE});
        release();
        release();
        if (round === 10) gc();
      }
      globalThis.kept = view(0, ${SIZE});
      require("node:worker_threads").parentPort.postMessage("released");
      setInterval(gc, 1);
    })`,
    { eval: true },
  );
  await once(worker, "message");
  worker.unref();
  // The system is likely to give this view an address that a released one had.
  const { source, close } = openFile(path);
  const view = source.view(0, SIZE);
  assert.equal(mappingsOf(path), 2);
  await worker.terminate();
  assert.deepEqual([mappingsOf(path), view[SIZE - 1]], [1, 1]);
  close();
});

test("a view that is too long for Node is refused, and leaves nothing mapped", onLinux, () => {
  const path = workspace({ sparse: "" }).path("sparse");
  truncateSync(path, 5 * 2 ** 30);
  const { source, close } = openFile(path);
  const fits = source.size <= constants.MAX_LENGTH;
  assert.equal(source.view(0, source.size)?.length, fits ? source.size : undefined);
  assert.equal(mappingsOf(path), Number(fits));
  assert.equal(source.view(source.size - 8, 8)[7], 0);
  close();
});

test("originals that were replaced or removed are let go when others are opened", onLinux, async () => {
  const rows = new Float32Array(64).fill(1.5);
  const { path } = workspace({ "a.f32": rows, "b.f32": rows, "c.f32": rows });
  const originalsAt = followOriginals(kernels, 8);
  const first = await originalsAt([path("a.f32")]);
  assert.equal(await originalsAt([path("a.f32")]), first);
  renameSync(path("b.f32"), path("a.f32"));
  assert.notEqual(await originalsAt([path("a.f32")]), first);
  assert.equal(mappingsOf(path("a.f32")), 1);
  rmSync(path("a.f32"));
  await originalsAt([path("c.f32")]);
  assert.equal(mappingsOf(path("a.f32")), 0);
});
