import { rmSync, statSync } from "node:fs";
import { discarded } from "../commands.js";
import { sh } from "../harness.js";
import { duration, figure, table } from "../markdown.js";

export function measure({ sift, run, time, scratch }) {
  const path = scratch("twice.fvecs");
  run(sh`fvecs-cat ${sift.base} ${sift.base} -o ${path}`);
  const rows = Object.entries({ "/dev/null": [], "a pipe": ["cat"] }).map(([into, after]) => {
    const seconds = (command) => time(discarded(sh`${command} ${path}`, ...after)).seconds;
    return { into, ours: seconds("fvecs-cat"), theirs: seconds("cat") };
  });
  const { size } = statSync(path);
  rmSync(path);
  return { rows, size };
}

export const report = ({ rows, size }) => `## Reading vectors

\`fvecs-cat\` from fvecs to fvecs, checking every value, on ${figure(size / 1e9)} GB in the page cache.

${table(
  ["into", "`fvecs-cat`", "`cat`", "ratio"],
  rows.map(({ into, ours, theirs }) => [into, duration(ours), duration(theirs), `${figure(ours / theirs)}x`]),
)}`;
