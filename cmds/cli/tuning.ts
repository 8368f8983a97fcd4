// What unq-tune prints and draws.

import { linePlot } from "../../core/formats/plot.ts";
import type { Setting, Trial } from "../../core/types/tuning.ts";

export const settingFlags = ({ probes, candidates, rescore }: Setting) => ({
  scanFlags: `--probes ${probes} --candidates ${candidates}`,
  rerankFlags: rescore ? `--rescore ${rescore}` : "",
});

export function frontierTable(frontier: readonly Trial[], k: number): string {
  const rows = frontier.map(({ probes, candidates, rescore, recall, queriesPerSecond }) =>
    [probes, candidates, rescore ?? "-", recall.toFixed(4), Math.round(queriesPerSecond)].map(String),
  );
  const header = ["--probes", "--candidates", "--rescore", `${k}-recall@${k}`, "queries/s"];
  return [header, ...rows].map((cells) => `${cells.map((cell) => cell.padStart(14)).join("")}\n`).join("");
}

export const frontierPlot = (frontier: readonly Trial[], k: number): string =>
  linePlot({
    title: "The best settings; the numbers are --probes / --candidates / --rescore",
    x: { label: `${k}-recall@${k}` },
    y: { label: "queries a second", log: true },
    series: [
      {
        name: "unq",
        points: frontier.map(({ recall, queriesPerSecond, probes, candidates, rescore }) => [
          recall,
          queriesPerSecond,
          [probes, candidates, rescore].filter(Boolean).join("/"),
        ]),
      },
    ],
  });
