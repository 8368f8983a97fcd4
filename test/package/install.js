// Installs the working tree outside the checkout, as a user would. Run by `make test` and `make test-package`.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath } from "node:url";
import { randomMatrix, toVecs } from "../support/shell.js";

const checkout = fileURLToPath(new URL("../..", import.meta.url));
const root = mkdtempSync(join(tmpdir(), "unq-install-"));
after(() => rmSync(root, { recursive: true, force: true }));

/** Asserts success. `npm test` and git's hooks pass on settings that would point back at the checkout. */
function sh(cwd, line) {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_config_(local_)?prefix|GIT_|UNQ_)/.test(name)),
  );
  env.PATH = `${cwd}/node_modules/.bin:${env.PATH}`;
  const result = spawnSync("bash", ["-euo", "pipefail", "-c", line], { cwd, env, encoding: "utf8" });
  assert.equal(result.status, 0, `${line}\n${result.stdout}${result.stderr}`);
  return result;
}

const copy = (path, to) => cpSync(join(checkout, path), join(to, path), { recursive: true, preserveTimestamps: true });

function copyOfSources(name) {
  const files = execFileSync("git", ["ls-files", "-coz", "--exclude-standard"], { cwd: checkout, encoding: "utf8" });
  for (const file of files.split("\0")) if (file && existsSync(join(checkout, file))) copy(file, join(root, name));
  return join(root, name);
}

function install(name, what) {
  const project = join(root, name);
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), '{ "type": "module" }');
  writeFileSync(join(project, "base.fvecs"), toVecs(randomMatrix(400, 8)));
  sh(project, `${OLD_COMPILER}; npm install --prefer-offline --no-audit ${what}`);
  return project;
}

const PIPELINE = `knn-gt base.fvecs base.fvecs > truth.ivecs &
  unq-fit base.fvecs --recipe pq --epochs 2 --quiet > model.unq
  wait $!
  unq-encode model.unq < base.fvecs | unq-lut-scan base.fvecs | unq-rerank | recall-eval truth.ivecs --json`;

/** Gives what it printed on standard error. */
function runPipeline(project, settings = "") {
  const { stdout, stderr } = sh(project, `${settings}\n${PIPELINE}`);
  assert.equal(JSON.parse(stdout).recall[10], 1);
  return stderr;
}

/** Only the addon has the kernels named "generic", and asking for kernels that are absent is an error. */
const NATIVE = "export UNQ_ISA=generic";
const NO_COMPILER = "export CC=no-such-compiler";
// Like an old compiler, this one lacks the x86 vector sets, which keeps the tests short.
writeFileSync(join(root, "old-cc"), '#!/bin/bash\n[[ $* != *-mavx2* ]] && exec cc "$@"\n', { mode: 0o755 });
const OLD_COMPILER = `export CC='${root}/old-cc'`;
let project;

test("the tarball runs on native kernels with scripts off and no compiler", () => {
  const sources = copyOfSources("packed");
  copy("build/objects", sources);
  symlinkSync(join(checkout, "node_modules"), join(sources, "node_modules"));
  sh(sources, `npm pack --pack-destination '${root}'`);
  project = install("from-tarball", "--ignore-scripts ../unq-*.tgz");
  assert.equal(runPipeline(project, `${NATIVE}; ${NO_COMPILER}`), "");
  assert.match(sh(project, "unq-merge --help").stdout, /Usage: unq-merge/);
  sh(project, "test -f node_modules/unq/dist/completions/unq.bash -a -f node_modules/unq/docs/examples/shards.mk");
});

test("its addon asks no more of glibc than Node does", {
  skip: process.platform !== "linux" || process.arch !== "x64",
}, () => {
  const addon = readFileSync(join(project, `node_modules/unq/dist/native/linux-${process.arch}.node`), "latin1");
  const newest = Math.max(...Array.from(addon.matchAll(/GLIBC_2\.(\d+)/g), ([, minor]) => Number(minor)));
  assert.ok(newest <= 28, `it needs glibc 2.${newest}`);
});

test("its collections work, from the commands and from the library", () => {
  const program = 'import("unq").then(async (unq) => console.log(await (await unq.openCollection("rows")).count()))';
  const { stdout } = sh(
    project,
    `${NATIVE}; unq-add rows base.fvecs; unq-search rows base.fvecs -o found.parquet; node -e '${program}'`,
  );
  assert.equal(stdout, "400\n");
});

test("it brings no TensorFlow.js, and nothing that is bundled", () => {
  const unwanted = /tensorflow|langchain|yargs|esbuild|typescript/;
  assert.deepEqual(
    readdirSync(join(project, "node_modules")).filter((name) => unwanted.test(name)),
    [],
  );
});

test("its library runs, and type-checks with no other package", () => {
  const program = `import { collect, encode, fit, type Model, readVectors, search } from "unq";
    const base = await collect(readVectors("base.fvecs"));
    const model: Model = await fit(base, { recipe: "pq", epochs: 2 });
    console.log(String((await search(model, base, encode(model, base), { k: 1 })).ids[7]));
    // @ts-expect-error
    export const forged: Model = { dim: 8, bytes: 8, metric: "l2", recipe: "pq", hash: "" };`;
  writeFileSync(join(project, "use.ts"), program);
  const compile = `'${checkout}/node_modules/.bin/tsc' --strict --module nodenext --target es2022 use.ts`;
  assert.equal(sh(project, `${NATIVE}; ${compile}; node use.js`).stdout, "7\n");
});

test("its HDF5 and Parquet readers find their packages", () => {
  for (const format of ["hdf5", "parquet"]) {
    sh(project, `node node_modules/unq/dist/lib/core/formats/vectors/${format}.js`);
  }
});

const asOnAnotherPlatform = () => rmSync(join(project, "node_modules/unq/dist/native"), { recursive: true });

test("on another platform with no compiler, it falls back and says how to compile", () => {
  asOnAnotherPlatform();
  const script = /warning: no native addon.* run: node '(.+)'/.exec(runPipeline(project, NO_COMPILER))[1];
  assert.ok(existsSync(script));
});

test("on another platform with a compiler, commands that start together compile once", () => {
  asOnAnotherPlatform();
  assert.match(runPipeline(project, `${NATIVE}; ${OLD_COMPILER}`), /^unq: compiling [^\n]*\n$/);
});

test("a git URL runs on native kernels", () => {
  const sources = copyOfSources("repository");
  sh(sources, "git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test");
  const fromGit = install("from-git", `--ignore-scripts=false 'git+file://${sources}'`);
  assert.equal(runPipeline(fromGit, `${NATIVE}; ${NO_COMPILER}`), "");
});
