// Files of every released format version must keep opening, and keep their meaning.
// In version 2, trellis.unq fell back to OPQ. linked.unq is a true trellis, with random weights.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { FORMAT_VERSION } from "../dist/lib/core/formats/version.js";
import { assertClose } from "./support/kernels.js";
import { fromVecs, workspace } from "./support/shell.js";

const GOLDEN = fileURLToPath(new URL("golden", import.meta.url));
/** What one outlier can add to the mean over the few held-out vectors. The data's variance is about 4,000. */
const OUTLIER_ERROR = 3;

function meanSquaredError(rows, decodedFvecs) {
  const decoded = fromVecs(decodedFvecs).flat();
  return rows.flat().reduce((sum, value, i) => sum + (value - decoded[i]) ** 2, 0) / rows.length;
}

for (let version = 1; version <= FORMAT_VERSION; version++) {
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

  for (const name of files.filter((file) => file.endsWith(".unq")).map((file) => file.slice(0, -4))) {
    test(`version ${version}: the ${name} model and its codes`, () => {
      assertSameVectors(`unq-decode ${name}.codes`, `${name}.fvecs`);
      assertSameVectors(`unq-encode ${name}.unq base.bvecs | unq-decode`, `${name}.fvecs`);
      assert.equal(ids(`unq-lut-scan query.bvecs ${name}.codes --candidates 20`), ids(`unq-merge ${name}.candidates`));
      assert.equal(ids(`unq-rerank ${name}.candidates -k 5`), ids(`unq-merge ${name}.neighbours`));
    });
  }

  for (const recipe of `${shell.read("recipes")}`.trim().split("\n")) {
    const [name, ...flags] = recipe.split(" ");
    test(`version ${version}: the ${name} checkpoint`, () => {
      const { status, stderr } = shell.run(
        `unq-fit learn.bvecs ${flags.join(" ")} --checkpoint ${name}.checkpoint -o resumed.unq`,
      );
      assert.equal(status, 0, stderr);
      assert.match(stderr, /going on from/);

      const trained = { trellis: "fast", tailed: "nibbles" }[name] ?? name;
      const heldOutError = Number(stderr.match(new RegExp(`^unq-fit: ${trained} +([\\d.]+) `, "m"))[1]);
      const storedError = meanSquaredError(fromVecs(shell.read("base.bvecs"), Uint8Array), shell.read(`${name}.fvecs`));
      assert.ok(heldOutError < 1.5 * storedError + OUTLIER_ERROR, `${heldOutError}, against ${storedError} as stored`);
      const { architecture, recipe } = JSON.parse(run("unq-info --json resumed.unq"));
      assert.deepEqual(
        [recipe, architecture],
        [trained, name === "trellis" ? "nibbles" : JSON.parse(run(`unq-info --json ${name}.unq`)).architecture],
      );
      assert.equal(/linked nibbles take the place/.test(stderr), name === "trellis");
    });
  }

  if (version === 1) continue;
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

for (const stem of ["3/nibbles", "4/nibbles", "4/tailed"]) {
  test(`the index ${stem} holds its codes`, () => {
    const shell = workspace();
    const search = (rest) =>
      shell.ok(`cd '${GOLDEN}'; unq-lut-scan 3/query.bvecs ${rest} --candidates 35 | unq-rerank -k 35 --to tsv`);
    assert.deepEqual(search(`${stem}.index --probes 8`), search(`${stem}.codes --except 3/deleted.txt`));
  });
}

for (const name of readdirSync(GOLDEN).filter((name) => name.startsWith("collection-"))) {
  test(`${name} opens whole, and takes further writes`, () => {
    const shell = workspace();
    shell.ok(`cp -r '${GOLDEN}/${name}'/* .`);
    const search = `unq-search rows query.jsonl --where "lot < 7" --to jsonl`;
    const expected = `${shell.read("found.jsonl")}`;
    assert.equal(`${shell.ok(`${search} -k 5 --exact`)}`, expected);
    assert.equal(`${shell.ok(`${search} -k 1 | cut -d, -f2`)}`, `${shell.ok(`${search} -k 1 --exact | cut -d, -f2`)}`);
    const { catalogueBytes: _, ...info } = JSON.parse(shell.read("info.json"));
    const now = JSON.parse(shell.ok("unq-info rows --json"));
    assert.deepEqual({ ...now, ...info }, now);
    shell.ok("unq-add rows query.jsonl; unq-compact rows --refit");
    assert.equal(`${shell.ok(`${search} -k 5 --exact`)}`, expected);
  });
}
