// Figures and tables for the benchmark's page.
export const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
export const whole = (value) => Math.round(value).toLocaleString("en");
export const percent = (share) => `${Math.round(100 * share)}%`;
export const duration = (seconds) => (seconds < 1 ? `${figure(1000 * seconds)} ms` : `${figure(seconds)} s`);
export const memory = ({ megabytes }) => `${megabytes.map(whole).join(" + ")} MB`;
export const recalls = (recall) =>
  [1, 10, 100].map((k) => (k in recall ? (100 * recall[k]).toFixed(1) : "-")).join(" / ");

export const verdict = (met, target) => (met ? `${target}, met` : `${target}, **missed**`);
/** Two cells: the ratio, and its target if it has one. */
export const atLeast = (ratio, target) => [`${figure(ratio)}x`, target ? verdict(ratio >= target, `${target}x`) : ""];
export const atMost = (ratio, target) => [`${figure(ratio)}x`, verdict(ratio <= target, `within ${target}x`)];

export function table(header, rows) {
  const line = (cells) => `| ${cells.map((cell) => String(cell).replaceAll("|", "\\|")).join(" | ")} |`;
  return [header, header.map(() => "---"), ...rows].map(line).join("\n");
}

/** Rows are { work, ours, theirs, target? }, where each side has `seconds` and `megabytes`. */
export const againstFaiss = (rows) =>
  table(
    ["work", "unq", "Faiss", "speed-up", "target", "unq's memory", "Faiss's memory"],
    rows.map(({ work, ours, theirs, target }) => [
      work,
      duration(ours.seconds),
      duration(theirs.seconds),
      ...atLeast(theirs.seconds / ours.seconds, target),
      memory(ours),
      memory(theirs),
    ]),
  );
