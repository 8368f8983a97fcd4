// The paper's data sets, from a local server that behaves as a file host does.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { basename } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { randomMatrix, toVecs, workspace } from "../support/shell.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** Redirects each request, with a body, and then serves the range of `files[name]`. `host.cut` ends replies early. */
async function serve(t, files) {
  const host = { cut: Infinity, ranges: true, asked: [] };
  const server = createServer(({ url, headers }, reply) => {
    const name = basename(url.split("?")[0]);
    if (!url.startsWith("/stored/"))
      return reply.writeHead(302, { location: `/stored/${name}`, "content-length": 99 }).end("x".repeat(99));
    if (!files[name]) return reply.writeHead(404).end("no such file");
    if (!host.ranges) return reply.end(files[name]);
    const [from, to] = headers.range.match(/\d+/g).map(Number);
    const part = files[name].subarray(from, to + 1);
    host.asked.push(from);
    const range = `bytes ${from}-${from + part.length - 1}/${files[name].length}`;
    reply.writeHead(206, { "content-range": range, "content-length": part.length, connection: "close" });
    reply.end(part.subarray(0, host.cut));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return Object.assign(host, { url: `http://127.0.0.1:${server.address().port}` });
}

/** Leaves the event loop free for the server. */
async function run(shell, line) {
  const child = shell.start(`no_proxy=127.0.0.1 MAKEFLAGS= ${line}`);
  const [stderr, [status]] = await Promise.all([text(child.stderr), once(child, "close"), text(child.stdout)]);
  return { status, stderr };
}

for (const [family, dim] of Object.entries({ bigann: 128, deep: 96 })) {
  test(`the authors' ${family} files come through a redirect that has a body`, async (t) => {
    const [learn, base, query] = [40, 120, 5].map((rows) => toVecs(randomMatrix(rows, dim, rows)));
    const { url } = await serve(t, {
      [`${family}_learn500k.fvecs`]: learn,
      [`${family}_base1M.fvecs`]: base,
      [`${family}_query10k.fvecs`]: query,
    });
    const shell = workspace({});
    const set = `authors-${family}1m`;
    const settings = `DATA="$PWD" DATASET=${set} MIRROR=${url} learn_ROWS=40 base_ROWS=120 query_ROWS=5`;
    assert.deepEqual(await run(shell, `make -s -C '${ROOT}' -o build dataset ${settings}`), { status: 0, stderr: "" });
    for (const [name, file] of Object.entries({ learn, base, query }))
      assert.deepEqual(shell.read(`${set}/${name}.fvecs`), file);
    assert.equal(`${shell.ok(`ls ${set}`)}`, "base.fvecs\nlearn.fvecs\nquery.fvecs\ntruth.ivecs\n");
  });
}

test("a download that is cut, short or not of vectors gets one line and leaves no target", async (t) => {
  const file = toVecs(randomMatrix(30, 8));
  const host = await serve(t, { "a.fvecs": file, "page.fvecs": Buffer.from("<!DOCTYPE html>") });
  const shell = workspace({});
  const fetch = (name, rows) => run(shell, `'${ROOT}/bench/reproduce/fetch' ${host.url}/${name} ${rows} got`);
  async function fails(name, rows, pattern, left = []) {
    const { status, stderr } = await fetch(name, rows);
    assert.match(stderr, /^fetch: .+\n$/);
    assert.match(stderr, pattern);
    assert.deepEqual([status, shell.list()], [1, left]);
  }
  await fails("absent.fvecs", 30, /sent nothing .*404/);
  await fails("page.fvecs", 30, /does not start as a .fvecs file does/);
  host.ranges = false;
  await fails("a.fvecs", 30, /cannot be read in ranges/);
  Object.assign(host, { ranges: true, cut: 100 });
  await fails("a.fvecs", 30, /got 104 of 1080 bytes/, ["got.part"]);
  host.cut = Infinity;
  await fails("a.fvecs", 31, /got 1080 of 1116 bytes/, ["got.part"]);
  assert.equal(host.asked.at(-1), 104);
  assert.equal((await fetch("a.fvecs", 30)).status, 0);
  assert.deepEqual(shell.read("got"), file);
});
