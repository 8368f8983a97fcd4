// Binary data that PowerShell has taken for text.
import assert from "node:assert/strict";
import { test } from "node:test";
import { indexed } from "./support/pipeline.js";
import { toVecs } from "./support/shell.js";

const lines = (text, ending) => `${text.replace(/(\r\n?|\n)$/, "").replace(/\r\n?|\n/g, ending)}${ending}`;
/** Code page 437 has box drawings, among others, past ASCII. */
const inCodePage = (bytes) =>
  Array.from(bytes, (byte) => String.fromCharCode(byte < 128 ? byte : byte + 0x2480)).join("");
const FORMS = {
  "> in version 5": (bytes) => Buffer.from(`\ufeff${lines(inCodePage(bytes), "\r\n")}`, "utf16le"),
  "| in version 5": (bytes) => Buffer.from(lines(inCodePage(bytes), "\r\n").replace(/[\x80-\uffff]/g, "?")),
  "| with a byte-order mark": (bytes) => Buffer.from(`\ufeff${lines(inCodePage(bytes), "\r\n")}`),
  "| in version 7": (bytes) => Buffer.from(lines(bytes.toString(), "\n")),
};
const CAUSE = /re-encoded as text, as PowerShell.*-o FILE.*cmd \/c/;

const shell = indexed();
shell.ok("fvecs-cat base.fvecs -o base.npy; unq-index base.codes -q -o base.index");

for (const [form, reencode] of Object.entries(FORMS)) {
  test(`what went through PowerShell's ${form} is refused, with the cause and the way out`, () => {
    const spoilt = (name) => reencode(shell.read(name));
    for (const name of ["model.unq", "base.index", "base.npy"]) shell.write(`spoilt-${name}`, spoilt(name));
    shell.fails("unq-index -q -o out", 1, CAUSE, spoilt("base.codes"));
    shell.fails("unq-encode model.unq --limit 1 -q -o out", 1, CAUSE, spoilt("base.fvecs"));
    shell.fails("unq-encode spoilt-model.unq base.fvecs -q -o out", 1, CAUSE);
    shell.fails("unq-lut-scan query.fvecs spoilt-base.index -q -o out", 1, CAUSE);
    shell.fails("unq-add rows spoilt-base.npy -q", 1, CAUSE);
  });
}

test("text that went through it is read, and other damage is not blamed on it", () => {
  const csv = FORMS["> in version 5"](Buffer.from("0.5,1.5\n"));
  assert.deepEqual(shell.ok("fvecs-cat", csv), toVecs([[0.5, 1.5]]));
  // Every fourth byte of these is a question mark.
  shell.fails("fvecs-cat -q -o out", 1, /truncated/, toVecs(Array(9).fill([0.5, 0.5])).subarray(0, -1));
});
