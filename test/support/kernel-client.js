// Kernels that run in another process: see kernel-server.c. Calls block, as the addon's do.
import { execFileSync, spawn } from "node:child_process";
import { mkdtempSync, openSync, readSync, rmSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DECLARATIONS } from "../../dist/lib/core/kernels/declarations.js";

const numbers = (...values) => new Uint8Array(Float64Array.from(values).buffer);

/** Named pipes, since Node reads a child's own pipes only asynchronously. */
function connect(command) {
  const folder = mkdtempSync(join(tmpdir(), "unq-kernels-"));
  const pipes = ["requests", "replies"].map((name) => join(folder, name));
  execFileSync("mkfifo", pipes);
  spawn("sh", ["-c", `exec ${command} < "$0" > "$1"`, ...pipes], { stdio: ["ignore", "ignore", "inherit"] }).unref();
  const [requests, replies] = [openSync(pipes[0], "w"), openSync(pipes[1], "r")];
  rmSync(folder, { recursive: true });
  return {
    send(bytes) {
      for (let at = 0; at < bytes.length; ) at += writeSync(requests, bytes, at);
    },
    receive(bytes) {
      for (let at = 0, got; at < bytes.length; at += got) {
        got = readSync(replies, bytes, at, bytes.length - at, null);
        if (got === 0) throw new Error(`the kernel server has died: ${command}`);
      }
      return bytes;
    },
  };
}

/** For each buffer, the bytes that cover all the arrays in it. */
function regionsOf(arrays) {
  return [...new Set(arrays.map(({ buffer }) => buffer))].map((buffer) => {
    const views = arrays.filter((array) => array.buffer === buffer);
    const start = Math.min(...views.map(({ byteOffset }) => byteOffset - (byteOffset % 8)));
    const end = Math.max(...views.map(({ byteOffset, byteLength }) => byteOffset + byteLength));
    return new Uint8Array(buffer, start, end - start);
  });
}

/** Starts a server with a shell command, and gives its kernels as { isa: { name: function } }. */
export function remoteKernels(command, threads) {
  const { send, receive } = connect(command);
  let listing = "";
  while (!listing.endsWith("\n\n")) listing += receive(Buffer.alloc(1));

  function call(line, name, given) {
    const args = Object.keys(DECLARATIONS[name]).map((key) => given[key] ?? 0);
    const regions = regionsOf(args.filter(ArrayBuffer.isView));
    const places = args.flatMap((arg) => {
      const region = regions.findIndex(({ buffer }) => buffer === arg.buffer);
      return region < 0 ? [arg, -1, 0] : [arg.length, region, arg.byteOffset - regions[region].byteOffset];
    });
    const contents = regions.flatMap((region) => [numbers(region.length), region]);
    send(Buffer.concat([numbers(line, threads, regions.length), ...contents, numbers(...places)]));
    const [result, refusalLength] = new Float64Array(receive(new Uint8Array(16)).buffer);
    const refusal = receive(Buffer.alloc(refusalLength));
    regions.forEach(receive);
    if (refusalLength) throw new RangeError(`${name} ${refusal}`);
    return result;
  }

  const isas = {};
  for (const [line, entry] of listing.trim().split("\n").entries()) {
    const [isa, name] = entry.split(" ");
    isas[isa] = { ...isas[isa], [name]: (args) => call(line, name, args) };
  }
  return isas;
}
