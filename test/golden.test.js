// Files of every released format version must keep opening, and keep their meaning.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { assertClose } from "./support/kernels.js";
import { fromVecs, workspace } from "./support/shell.js";

const GOLDEN = fileURLToPath(new URL("golden", import.meta.url));
/** What one outlier can add to the mean over the few held-out vectors. The data's variance is about 4,000. */
const OUTLIER_ERROR = 3;

function meanSquaredError(rows, decodedFvecs) {
  const decoded = fromVecs(decodedFvecs).flat();
  return rows.flat().reduce((sum, value, i) => sum + (value - decoded[i]) ** 2, 0) / rows.length;
}

for (const version of readdirSync(GOLDEN).filter((name) => /^\d+$/.test(name))) {
  const files = readdirSync(`${GOLDEN}/${version}`);
  const shell = workspace(
    Object.fromEntries(files.map((name) => [name, readFileSync(`${GOLDEN}/${version}/${name}`)])),
  );
  // The files were made in float32 throughout, as the generic kernels work.
  const run = (line) => shell.ok(`export UNQ_ISA=generic; ${line}`);
  const ids = (line) => `${run(`${line} --to tsv | cut -f1-3`)}`;
  const assertSameVectors = (line, name) =>
    assertClose(fromVecs(run(line)).flat(), fromVecs(shell.read(name)).flat(), 0.01);

  test(`version ${version}: triplets and exact neighbours`, () => {
    assert.equal(JSON.parse(run("unq-info --json learn.triplets")).count, 30);
    assert.deepEqual(run("unq-merge exact.neighbours --to tsv"), run("knn-gt query.bvecs base.bvecs -k 5 --to tsv"));
  });

  for (const recipe of `${shell.read("recipes")}`.trim().split("\n")) {
    const [name, ...flags] = recipe.split(" ");

    test(`version ${version}: the ${name} model and its codes`, () => {
      assertSameVectors(`unq-decode ${name}.codes`, `${name}.fvecs`);
      assertSameVectors(`unq-encode ${name}.unq base.bvecs | unq-decode`, `${name}.fvecs`);
      assert.equal(ids(`unq-lut-scan query.bvecs ${name}.codes --candidates 20`), ids(`unq-merge ${name}.candidates`));
      assert.equal(ids(`unq-rerank ${name}.candidates -k 5`), ids(`unq-merge ${name}.neighbours`));
    });

    test(`version ${version}: the ${name} checkpoint`, () => {
      const { status, stderr } = shell.run(
        `unq-fit learn.bvecs ${flags.join(" ")} --checkpoint ${name}.checkpoint -o resumed.unq`,
      );
      assert.equal(status, 0, stderr);
      assert.match(stderr, /going on from/);

      const trained = name === "trellis" ? "fast" : name;
      const heldOutError = Number(stderr.match(new RegExp(`^unq-fit: ${trained} +([\\d.]+) `, "m"))[1]);
      const storedError = meanSquaredError(fromVecs(shell.read("base.bvecs"), Uint8Array), shell.read(`${name}.fvecs`));
      assert.ok(heldOutError < 1.5 * storedError + OUTLIER_ERROR, `${heldOutError}, against ${storedError} as stored`);
      // At 17 bytes for 6 numbers the trellis and OPQ are level, and the processor's rounding says which is kept.
      const gaveWay = name === "trellis" && /the model is OPQ's/.test(stderr);
      assert.equal(JSON.parse(run("unq-info --json resumed.unq")).recipe, gaveWay ? "opq" : trained);
    });
  }

  if (!files.includes("fast.index")) continue;
  test(`version ${version}: an index, and results of different lengths`, () => {
    const search = "unq-lut-scan query.bvecs fast.index --candidates 35";
    assert.equal(
      ids(`${search} --probes 8`),
      ids("unq-lut-scan query.bvecs fast.codes --candidates 35 --except deleted.txt"),
    );
    assert.equal(ids(`${search} --probes 1`), ids("unq-merge ragged.candidates"));
    assert.equal(ids("unq-rerank ragged.candidates -k 30"), ids("unq-merge ragged.neighbours"));
  });
}
