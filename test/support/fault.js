// Loaded with --import, this makes step number FAULT_AT of a process's writing fail. FAULT says how: kill, or full.
// It prints each step that it sees, if FAULT_AT is absent.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { hooks } from "./sqlite-hook.js";

let steps = 0;

function step(name, error) {
  if (!process.env.FAULT_AT) console.log(name);
  if (++steps !== Number(process.env.FAULT_AT)) return;
  if (process.env.FAULT === "kill") process.kill(process.pid, "SIGKILL");
  throw Object.assign(new Error("no space"), error);
}

const FULL = { code: "ENOSPC", syscall: "write" };
const { writeFileSync } = fs;
const begun = new Set();

// The first write to each file stops half way.
fs.writeFileSync = (fd, bytes) => {
  const half = begun.has(fs.fstatSync(fd).ino) ? 0 : bytes.length >> 1;
  begun.add(fs.fstatSync(fd).ino);
  writeFileSync(fd, bytes.subarray(0, half));
  if (half) step(/^\{"checksum"/.test(bytes.subarray(0, 16)) ? "record" : "write", FULL);
  writeFileSync(fd, bytes.subarray(half));
};

for (const name of ["fsyncSync", "fdatasyncSync", "rmSync"]) {
  const real = fs[name];
  fs[name] = (...args) => {
    step(name, FULL);
    return real(...args);
  };
}
syncBuiltinESMExports();

hooks.beforeExec = (sql) => {
  if (/^(COMMIT|VACUUM|UPDATE rows|PRAGMA wal_checkpoint)|ALTER TABLE/.test(sql))
    step(/\w+/.exec(sql)[0], { errcode: 13 });
};
