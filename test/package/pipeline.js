// The main job, on the Node that UNQ_TEST_NODE runs. Run by `make test-node` and `make test-arm`.
import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { workspace } from "../support/shell.js";

const inRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const shell = workspace({ node: `#!/bin/sh\nexec ${process.env.UNQ_TEST_NODE} "$@"\n` });
const run = (line) => {
  const { status, text, stderr } = shell.run(
    `chmod +x node; PATH=$PWD:$PATH; sift='${inRoot("fixtures/sift")}'; ${line}`,
  );
  assert.deepEqual([status, stderr], [0, ""]);
  return text.trim();
};

test(`Node ${run("node -p 'process.version + \" on \" + process.arch'")} fits, indexes, searches and rescores`, () => {
  run(`fvecs-cat "$sift/base.bvecs.gz" --limit 1500 -o base.npy && fvecs-cat "$sift/query.bvecs.gz" --limit 50 -o query.npy &&
    unq-fit base.npy --limit 600 --bytes 8 --epochs 2 -q -o model.unq && unq-encode model.unq base.npy | unq-index -q -o base.index`);
  const search = "unq-lut-scan query.npy base.index --probes 30 | unq-rerank -q -k 10 --vectors base.npy";
  const { recall } = JSON.parse(run(`${search} | recall-eval <(knn-gt query.npy base.npy) --at 1 --json`));
  assert.ok(recall[1] > 0.9, `R@1 is ${recall[1]}`);
});

test("its library and its readers of other formats load", () => {
  const program = `const { openIndex, collect, readVectors } = await import("${inRoot("dist/lib/lib/api/index.js")}");
    const index = await openIndex("base.index");
    console.log((await index.search(await collect(readVectors("query.npy")), { k: 3 })).ids.length);
    await index.close();`;
  shell.write("use.mjs", program);
  assert.equal(run("node use.mjs"), "150");
  const files = ["pandas.parquet", "zstd.feather", "lzf.h5"].map((name) => `'${inRoot(`test/exports/${name}`)}'`);
  assert.equal(run(`fvecs-cat -q ${files.join(" ")} --to csv | sort -u | wc -l`), "20");
});
