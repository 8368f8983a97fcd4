// Figures and tables for the benchmark's page.
export const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
export const whole = (value) => Math.round(value).toLocaleString("en");
export const points = (share) => (100 * share).toFixed(1);
export const duration = (seconds) => (seconds < 1 ? `${figure(1000 * seconds)} ms` : `${figure(seconds)} s`);
export const memory = ({ megabytes }) => `${megabytes.map(whole).join(" + ")} MB`;
export const recalls = (recall) => [1, 10, 100].map((k) => (k in recall ? points(recall[k]) : "-")).join("/");

export function table(header, rows) {
  const line = (cells) => `| ${cells.map((cell) => String(cell).replaceAll("|", "\\|")).join(" | ")} |`;
  return [header, header.map(() => "---"), ...rows].map(line).join("\n");
}

/** Rows are { work, ours, theirs }, where each side has `seconds` and `megabytes`. */
export const againstFaiss = (rows) =>
  table(
    ["work", "unq", "Faiss", "speed-up", "unq's memory", "Faiss's memory"],
    rows.map(({ work, ours, theirs }) => [
      work,
      duration(ours.seconds),
      duration(theirs.seconds),
      `${figure(theirs.seconds / ours.seconds)}x`,
      memory(ours),
      memory(theirs),
    ]),
  );
