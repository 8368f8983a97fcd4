// A labels file: UTF-8 text, in which line N, counted from 0, names the vector with id N.
import { DataError } from "../errors.ts";

/** As it is, or as a JSON string where it would otherwise break its line or its cell. */
export const escapeLabel = (label: string): string =>
  /^["\ufeff]|\p{Cc}/u.test(label) ? JSON.stringify(label) : label;

function unescapeLabel(line: string): string {
  try {
    return line[0] === '"' ? JSON.parse(line) : line;
  } catch {
    return line;
  }
}

export const formatLabels = (labels: readonly string[]): string =>
  labels.map((label) => `${escapeLabel(label)}\n`).join("");

/** Indexes the lines and decodes each on demand, so that millions of labels cost little more than their bytes. */
export function parseLabels(file: Uint8Array): (id: bigint) => string {
  const wide = file[0] + file[1] === 0xff + 0xfe && file[0] >= 0xfe;
  const bytes = wide
    ? Buffer.from(new TextDecoder(file[0] === 0xff ? "utf-16le" : "utf-16be").decode(file))
    : Buffer.from(file.buffer, file.byteOffset, file.length);
  if (bytes.subarray(0, 4096).includes(0)) {
    throw new DataError(
      "this is binary data, not labels; give one label a line, as fvecs-cat --save-labels writes them",
    );
  }
  const newline = bytes.includes(10) ? 10 : 13;
  let starts = new Float64Array(1024);
  let count = 0;
  for (let at = bytes.toString("utf8", 0, 3) === "\ufeff" ? 3 : 0; at < bytes.length; starts[count] = at) {
    if (count + 2 > starts.length) starts = Float64Array.from({ length: 2 * starts.length }, (_, i) => starts[i]);
    starts[count++] = at;
    while (at < bytes.length && bytes[at++] !== newline);
  }
  const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  return (id) => {
    if (id < 0n || id >= count)
      throw new DataError(`has ${count} labels, so none for id ${id}; give the labels of the whole base`);
    try {
      return unescapeLabel(
        decoder.decode(bytes.subarray(starts[Number(id)], starts[Number(id) + 1])).replace(/\r?\n?$/, ""),
      );
    } catch {
      throw new DataError(`line ${id + 1n} is not UTF-8; convert the file, as with iconv -f cp1252 -t utf-8`);
    }
  };
}
