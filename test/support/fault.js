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
const { writeSync } = fs;
const begun = new Set();

// The first write to each file stops half way. Node's writeFileSync comes here too.
fs.writeSync = (fd, bytes, offset, length, position) => {
  const file = fd > 2 && fs.fstatSync(fd).ino;
  if (!file || begun.has(file) || length < 2) return writeSync(fd, bytes, offset, length, position);
  begun.add(file);
  const count = writeSync(fd, bytes, offset, length >> 1, position);
  step(/^\{"checksum"/.test(bytes.subarray(0, 16)) ? "record" : "write", FULL);
  return count;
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
