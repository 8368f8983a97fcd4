import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { DataError, option, phrase } from "../dist/lib/core/errors.js";
import { blamed, explain } from "../dist/lib/lib/io/failure.js";
import { withFlags } from "../dist/lib/lib/io/stderr.js";

test("a message gives callers options and commands flags, and leaves the user's text alone", () => {
  const way = phrase`pass ${option("from", "csv")}, ${option("header", false)} or ${option("labelColumn")}`;
  const cause = new DataError(phrase`row ${7n} holds ${"--dim 3"}; ${way}`);
  const error = blamed("--to", new DataError(structuredClone(cause.parts)));
  assert.equal(error.message, '--to: row 7 holds --dim 3; pass from: "csv", header: false or the option labelColumn');
  assert.equal(
    withFlags(explain(error).line),
    "--to: row 7 holds --dim 3; pass --from csv, --header no or --label-column",
  );
});

test("the core, the store and the library name no flag", () => {
  const files = ["core", "lib/api", "lib/store"].flatMap((folder) => {
    const root = new URL(`../${folder}/`, import.meta.url);
    const names = readdirSync(root, { recursive: true }).filter((name) => name.endsWith(".ts"));
    return names.map((name) => new URL(name, root));
  });
  assert.ok(files.length > 100);
  // In a string or a comment, since elsewhere it is a decrement.
  const flag = /(["`]|\/\/|^\s*\/?\*).*(?<![\w-])--[a-z]/;
  const named = files.flatMap((file) => {
    const lines = readFileSync(file, "utf8").split("\n");
    return lines.filter((line) => flag.test(line)).map((line) => `${file.pathname}: ${line}`);
  });
  assert.deepEqual(named, []);
});
