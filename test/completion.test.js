import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { workspace } from "./support/shell.js";
import { needs } from "./support/tools.js";

const inRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const FOLDER = inRoot("dist/completions");
const shell = workspace();
const words = (output) => String(output).split(/\s+/).filter(Boolean);

/** Calls the function that is registered for the command, as bash does for these words. */
const bash = (...line) =>
  words(
    shell.ok(`source '${FOLDER}/unq.bash'
      COMP_WORDS=(${line.map((word) => `'${word}'`).join(" ")}) COMP_CWORD=${line.length - 1}
      [[ $(complete -p ${line[0]}) =~ -F\\ ([^ ]+) ]]
      "\${BASH_REMATCH[1]}" '${line[0]}' '${line.at(-1)}' '${line.at(-2)}'
      echo "\${COMPREPLY[@]}"`),
  );

test("every command is in the package, and bash offers just the flags of its --help", () => {
  const commands = readdirSync(inRoot("dist/bin"));
  assert.deepEqual(Object.keys(JSON.parse(readFileSync(inRoot("package.json"))).bin), commands);
  for (const command of commands) {
    const lines = String(shell.ok(`${command} --help ${command === "unq-fit" ? "--recipe paper" : ""}`)).matchAll(
      /^(?: {2}(-\w)\b(?:, (--[\w-]+))?| {6}(--[\w-]+))/gm,
    );
    const shown = [...lines].flatMap((match) => match.slice(1).filter(Boolean));
    assert.deepEqual(bash(command, "-").sort(), shown.sort(), command);
  }
});

test("bash completes a flag and its choices, and leaves files to the shell", () => {
  assert.deepEqual(bash("unq-lut-scan", "query.bvecs", "--can"), ["--candidates"]);
  assert.deepEqual(bash("unq-fit", "--recipe", "p"), ["paper", "pq"]);
  assert.deepEqual(bash("knn-gt", "--metric", "="), ["l2", "cosine", "ip"]);
  assert.deepEqual(bash("knn-gt", "--metric", "=", "c"), ["cosine"]);
  assert.deepEqual(bash("unq-fit", "-o", ""), []);
  assert.deepEqual(bash("unq-fit", "lea"), []);
});

test("zsh completes a flag and a choice at a prompt", needs("zsh"), () => {
  const script = `zmodload zsh/zpty; zpty z zsh -fi
    zpty -w z "fpath+=('${FOLDER}'); autoload compinit; compinit -uD; unq-fit() { echo got \\$1 }"
    zpty -w z $'unq-fit --recip\\to\\t'
    zpty -w z exit; zpty -r z; true`;
  assert.match(String(shell.ok("timeout 60 zsh -f", script)), /^got --recipe=opq\r/m);
});

test("fish completes a flag and its choices", needs("fish"), () => {
  const script = `source '${FOLDER}/unq.fish'; complete -C 'unq-fit --recip'; complete -C 'unq-fit --recipe p'`;
  assert.deepEqual(words(shell.ok('HOME=$PWD fish --no-config -c "$(cat)" | cut -f1', script)), [
    "--recipe",
    "paper",
    "pq",
  ]);
});
