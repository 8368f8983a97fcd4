import assert from "node:assert/strict";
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
