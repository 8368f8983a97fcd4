import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { createRandom, normals } from "../../dist/lib/core/random.js";

const BIN = fileURLToPath(new URL("../../dist/bin", import.meta.url));
// Set by `make test-windows`.
const [BASH, ...BASH_ARGUMENTS] = process.env.UNQ_BASH
  ? [process.execPath, fileURLToPath(new URL("../windows/bash.js", import.meta.url))]
  : ["bash"];
const root = mkdtempSync(join(tmpdir(), "unq-test-"));
// Windows will not remove a catalogue that a test has left open. There, the runner clears up.
if (!process.env.UNQ_BASH) process.on("exit", () => rmSync(root, { recursive: true, force: true }));

/** A fresh folder holding `files` ({name: content}), in which bash runs with our commands on its PATH. */
export function workspace(files = {}) {
  const folder = mkdtempSync(join(root, "case-"));
  const path = (name) => join(folder, name);
  const write = (name, content) => writeFileSync(path(name), content);
  for (const [name, content] of Object.entries(files)) write(name, content);
  // Loading extra certificates can double the time that Node takes to start, and no command here uses the network.
  const env = { ...process.env, PATH: `${BIN}:${process.env.PATH}`, NODE_EXTRA_CA_CERTS: undefined };
  // A top-level bash whose input is a socket, as Node's pipes are, reads the system's bashrc.
  env.SHLVL = "1";
  const options = { cwd: folder, env };
  // Without -e, only the last command of a line could fail a test.
  const bash = (line) => [...BASH_ARGUMENTS, "--norc", "-euo", "pipefail", "-c", line];

  /** Gives { status, stdout (a Buffer), text (the same as a string), stderr }. */
  function run(line, input = "") {
    const { status, stdout, stderr } = spawnSync(BASH, bash(line), {
      ...options,
      input,
      maxBuffer: 1 << 30,
      timeout: 300_000,
    });
    return { status, stdout, text: stdout.toString(), stderr: stderr.toString() };
  }

  function succeed(line, input) {
    const result = run(line, input);
    assert.equal(result.status, 0, `${line}: ${result.stderr}`);
    return result;
  }

  return {
    path,
    write,
    read: (name) => readFileSync(path(name)),
    list: () => readdirSync(folder).sort(),
    run,
    /** Asserts success, and gives standard output as a Buffer. */
    ok: (line, input) => succeed(line, input).stdout,
    /** Asserts success, and gives standard error. */
    notes: (line, input) => succeed(line, input).stderr,
    /** Asserts the exit status and a one-line error that matches. */
    fails(line, status, pattern, input) {
      const result = run(line, input);
      assert.match(result.stderr, pattern);
      assert.match(result.stderr, /^[\w-]+: .+\n$/);
      assert.equal(result.status, status, result.stderr);
    },
    /** A running child, for tests that talk to it. Begin the line with `exec` to signal the command itself. */
    start: (line) => spawn(BASH, bash(line), options),
  };
}

export const randomMatrix = (rows, dim, seed = 1) => ({ data: normals(rows * dim, 1, createRandom(seed)), rows, dim });

export const toRows = ({ data, rows, dim }) =>
  Array.from({ length: rows }, (_, row) => Array.from(data.subarray(row * dim, (row + 1) * dim)));

/** fvecs from a Matrix or an array of rows; bvecs with Uint8Array; ivecs with Int32Array. */
export function toVecs(rows, Type = Float32Array) {
  const parts = (Array.isArray(rows) ? rows : toRows(rows)).flatMap((row) => [
    Int32Array.of(row.length),
    Type.from(row),
  ]);
  return Buffer.concat(parts.map((part) => Buffer.from(part.buffer)));
}

/** The reverse, to an array of rows. */
export function fromVecs(bytes, Type = Float32Array) {
  const rows = [];
  for (let at = 0; at < bytes.length; ) {
    const end = at + 4 + bytes.readInt32LE(at) * Type.BYTES_PER_ELEMENT;
    rows.push(Array.from(new Type(Uint8Array.from(bytes.subarray(at + 4, end)).buffer)));
    at = end;
  }
  return rows;
}

/** Settings for a command line, under which its command gets this signal as it finishes writing that file, from 1. */
export const signalledAt = (draft, signal, nodeOptions = "") =>
  `env DRAFT=${draft} SIGNAL=${signal} NODE_OPTIONS='${nodeOptions} --import ${new URL("signal-at.js", import.meta.url)}'`;
