// What can be checked of the addons for macOS without running them. Run by `make tarball`.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { test } from "node:test";

const COMMANDS = { symbols: 0x2, signature: 0x1d };
const CODE_DIRECTORY = 0xfade0c02;
const SHA256 = 2;
/** The types of external symbols. */
const [UNDEFINED, DEFINED] = [0x1, 0xf];
const LIBSYSTEM = 1;

const addon = (arch) => readFileSync(new URL(`../../dist/native/darwin-${arch}.node`, import.meta.url));

/** A Mach-O file from the body of its load command of this type on. */
function loadCommand(file, type) {
  const end = 32 + file.readUInt32LE(20);
  for (let at = 32; at < end; at += file.readUInt32LE(at + 4))
    if (file.readUInt32LE(at) === type) return file.subarray(at + 8);
  assert.fail(`it has no load command ${type}`);
}

function symbolsOf(file) {
  const [start, count, names] = [0, 4, 8].map((at) => loadCommand(file, COMMANDS.symbols).readUInt32LE(at));
  return Array.from({ length: count }, (_, place) => {
    const entry = file.subarray(start + 16 * place);
    const name = names + entry.readUInt32LE(0);
    return { name: file.toString("latin1", name, file.indexOf(0, name)), type: entry[4], library: entry[7] };
  });
}

for (const arch of ["arm64", "x64"]) {
  // The link leaves any unknown symbol for later, so one that nothing defines would show only on a Mac.
  test(`the addon for ${arch} has its entry, and asks its host for Node-API alone`, () => {
    const symbols = symbolsOf(addon(arch));
    const unbound = symbols.filter(({ type, library }) => type === UNDEFINED && library !== LIBSYSTEM);
    assert.deepEqual([...new Set(unbound.map(({ name }) => name.slice(0, 6)))], ["_napi_"]);
    assert.ok(symbols.some(({ name, type }) => name === "_napi_register_module_v1" && type === DEFINED));
  });
}

test("the signature of the addon for arm64 holds for every page before it", () => {
  const file = addon("arm64");
  const end = loadCommand(file, COMMANDS.signature).readUInt32LE(0);
  const directory = file.subarray(end + file.readUInt32BE(end + 16));
  const [magic, hashes, count, limit] = [0, 16, 28, 32].map((at) => directory.readUInt32BE(at));
  const page = 2 ** directory[39];
  assert.deepEqual([magic, directory[37], limit, count], [CODE_DIRECTORY, SHA256, end, Math.ceil(end / page)]);
  for (let at = 0; at < count; at++) {
    const hash = createHash("sha256").update(file.subarray(at * page, Math.min(end, (at + 1) * page)));
    assert.deepEqual(directory.subarray(hashes + 32 * at, hashes + 32 * (at + 1)), hash.digest(), `page ${at}`);
  }
});
