// addon.js ADDON CALLS LIBASAN SECONDS SEED [KERNEL...]: fuzzes each kernel in a process of its own.
// A finding is a sanitizer's report, a crash, a call that does not return, or a kernel that no test calls.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { kernels } from "../support/kernels.js";

const PATIENCE_SECONDS = 30;
/** Otherwise Node takes a segmentation fault for itself, and the sanitizer cannot say where it happened. */
const OWN_SIGNALS = "--disable-wasm-trap-handler";
const [addon, calls, sanitizer, seconds, seed, ...chosen] = process.argv.slice(2);
const names = chosen.length ? chosen : Object.keys(kernels).sort();
const worker = fileURLToPath(new URL("addon-worker.js", import.meta.url));
const note = `${calls}.last`;
const share = seconds / names.length;

function fuzz(name) {
  if (!existsSync(join(calls, name))) return { finding: "no test in test/kernels/ calls it" };
  writeFileSync(note, "start-up");
  const run = spawnSync(process.execPath, [OWN_SIGNALS, worker, resolve(addon), calls, name, share, seed, note], {
    env: { ...process.env, LD_PRELOAD: sanitizer, ASAN_OPTIONS: "detect_leaks=0:quarantine_size_mb=16" },
    timeout: Math.ceil(1000 * (share + PATIENCE_SECONDS)),
    killSignal: "SIGKILL",
    encoding: "utf8",
  });
  if (run.status === 0) return JSON.parse(run.stdout);
  const report = run.error?.message ?? (run.stderr.split("\n").slice(0, 12).join("\n") || run.signal);
  return { finding: `${readFileSync(note, "utf8").trim()}\n${report}` };
}

console.log(`fuzzing ${names.length} kernels for ${seconds} s, with FUZZ_SEED=${seed}`);
for (const name of names) {
  const { finding, accepted, refused } = fuzz(name);
  console.log(finding ? `${name}: FAILED: ${finding}` : `${name}: ${accepted} calls accepted, ${refused} refused`);
  if (finding) process.exitCode = 1;
}
