// Calls that kernels accepted, as the addon takes them, kept as files: FOLDER/KERNEL/ANY.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { DECLARATIONS } from "../../dist/lib/core/kernels/declarations.js";

const KEPT = 40;
const MOST_BYTES = 1 << 22;

/** The same kernels, which also save some of their calls. */
export function recording(kernels, folder) {
  const recorded = ([name, kernel]) => {
    let count = 0;
    return [
      name,
      (args) => {
        // Ever more rarely, so that a test of many calls does not crowd out the next one.
        const saved =
          ++count % Math.ceil(count / KEPT) ** 2 === 0 &&
          serialize(Object.keys(DECLARATIONS[name]).map((key) => args[key]));
        const result = kernel(args);
        if (!saved || saved.length > MOST_BYTES) return result;
        mkdirSync(join(folder, name), { recursive: true });
        writeFileSync(join(folder, name, `${process.pid}-${count}`), saved);
        return result;
      },
    ];
  };
  return Object.fromEntries(Object.entries(kernels).map(recorded));
}

export const recordedCalls = (folder, name) =>
  readdirSync(join(folder, name)).map((file) => deserialize(readFileSync(join(folder, name, file))));
