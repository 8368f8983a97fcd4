// repeat-codes.js CODES COUNT: writes a stream of COUNT codes, by repeating those of a file.
import { readFileSync } from "node:fs";
import { readCodes, writeCodes } from "../dist/lib/core/formats/codes-stream.js";
import { sliceRows } from "../dist/lib/core/matrix.js";
import { writeOutput } from "../dist/lib/lib/io/output.js";

const [path, count] = process.argv.slice(2);
const runs = [];
for await (const run of readCodes([readFileSync(path)])) runs.push(run);

function* repeated() {
  for (let left = Number(count), i = 0; left > 0; i++) {
    const codes = sliceRows(runs[i % runs.length].codes, 0, left);
    left -= codes.rows;
    yield codes;
  }
}
await writeOutput(undefined, writeCodes(repeated(), runs.at(-1).model));
