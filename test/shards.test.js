// docs/examples/shards.mk under GNU parallel, and under a stand-in for Slurm.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { describe, test } from "node:test";
import { randomMatrix, toVecs, workspace } from "./support/shell.js";
import { needs } from "./support/tools.js";

const RECIPE = readFileSync(new URL("../docs/examples/shards.mk", import.meta.url));

/** Stands before unq-encode: logs each shard's first row, and dies mid-write in the one that $DOOMED names. */
const SPY = `#!/bin/bash
echo "$4" >> started
PATH=\${PATH#*:}
[[ $4 == "\${DOOMED:-}" ]] || exec unq-encode "$@"
mkfifo stalled
unq-encode "$1" stalled "\${@:3}" &
exec 3> stalled
head -c 30000 "$2" >&3
kill -9 $!
wait $!
`;

/** Runs an array's jobs in turn with nothing of the environment but the PATH, as some clusters do. */
const SBATCH = `#!/bin/bash
echo "$*" >> submitted
[[ $* =~ --array=([0-9,]+) ]]
for id in \${BASH_REMATCH[1]//,/ }; do env -i PATH="$PATH" SLURM_ARRAY_TASK_ID=$id sh -c "\${!#}"; done
`;

test("settings reach Slurm's jobs from the command line and from the environment", () => {
  const settings = `ENGINE=slurm ENGINE_FLAGS='--partition long' THREADS=2 BASE=b.fvecs QUERIES=q.fvecs SHARDS=2 K=3`;
  for (const line of [`make -f shards.mk truth ${settings}`, `${settings} make -f shards.mk truth`]) {
    const shell = workspace({
      "b.fvecs": toVecs(randomMatrix(50, 4, 1)),
      "q.fvecs": toVecs(randomMatrix(3, 4, 2)),
      "shards.mk": RECIPE,
      sbatch: SBATCH,
    });
    shell.ok(`chmod +x sbatch && MAKEFLAGS= PATH=$PWD:$PATH ${line}`);
    assert.match(`${shell.read("submitted")}`, /--array=0,1 --cpus-per-task=2 .* --partition long /);
    assert.deepEqual(shell.read("shards/truth.ivecs"), shell.ok("knn-gt q.fvecs b.fvecs -k 3"));
  }
});

describe("the shards recipe", needs("parallel"), () => {
  const shell = workspace({
    "base.fvecs": toVecs(randomMatrix(1000, 8, 1)),
    "query.fvecs": toVecs(randomMatrix(9, 8, 2)),
    "shards.mk": RECIPE,
    spy: SPY,
  });
  const MAKE =
    "MAKEFLAGS= PATH=$PWD/bin:$PATH make -f shards.mk BASE=base.fvecs QUERIES=query.fvecs SHARDS=3 CANDIDATES=40 K=7";
  const started = () => String(shell.ok("sort -n started | xargs; : > started")).trim();
  const search = () => shell.ok("unq-lut-scan query.fvecs base.codes --candidates 40 | unq-rerank -k 7");
  function fails(line, pattern) {
    const { status, stderr } = shell.run(line);
    assert.match(stderr, pattern);
    assert.notEqual(status, 0);
  }

  test("a killed shard fails the run, and then reruns alone", () => {
    shell.ok(`mkdir bin && install spy bin/unq-encode && unq-fit base.fvecs --recipe pq --bytes 2 --epochs 2 -o model.unq &&
      unq-encode model.unq base.fvecs -o base.codes`);
    fails(`DOOMED=333 ${MAKE} search`, /shards 1 did not finish/);
    assert.equal(started(), "0 333 666");
    shell.ok("test ! -e shards/found.neighbours");
    shell.ok(`${MAKE} index search truth`);
    assert.equal(started(), "333");
  });

  test("the answers are one process's bytes", () => {
    assert.deepEqual(shell.read("shards/found.neighbours"), search());
    assert.deepEqual(shell.read("shards/truth.ivecs"), shell.ok("knn-gt query.fvecs base.fvecs -k 7"));
    assert.deepEqual(shell.ok("unq-decode shards/index.codes"), shell.ok("unq-decode base.codes"));
  });

  test("a shard that the engine drops in silence is an error, and the last answer stays", () => {
    shell.ok("rm shards/candidates-*/2.shard");
    fails(`${MAKE} search ENGINE_FLAGS=--dry-run`, /shards 2 did not finish/);
    assert.deepEqual(shell.read("shards/found.neighbours"), search());
  });

  test("an empty shard is named and made again", () => {
    const printed = shell.ok(`${MAKE} search && : > "$(echo shards/codes-*/1.shard)" && : > started && ${MAKE} search`);
    assert.match(`${printed}`, /1.shard is empty/);
    assert.equal(started(), "333");
    assert.deepEqual(shell.read("shards/found.neighbours"), search());
  });

  test("indexed shards give the same bytes when every list is probed, and others when one is", () => {
    shell.ok(`${MAKE} search INDEXED=yes LISTS=12 PROBES=1`);
    assert.notDeepEqual(shell.read("shards/found.neighbours"), search());
    shell.ok(`${MAKE} search INDEXED=yes LISTS=12 PROBES=12`);
    assert.deepEqual(shell.read("shards/found.neighbours"), search());
  });

  test("other settings never reuse a shard", () => {
    shell.ok(`${MAKE} truth K=2`);
    assert.deepEqual(shell.read("shards/truth.ivecs"), shell.ok("knn-gt query.fvecs base.fvecs -k 2"));
  });

  test("a wrong count of vectors is an error", () => {
    fails(`${MAKE} truth SHARDS=1 VECTORS=900`, /hold 1000 vectors, not 900/);
    fails(`${MAKE} index SHARDS=1 VECTORS=1100`, /do not hold 1100 codes/);
  });
});
