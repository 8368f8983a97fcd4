// recall-table.js NAME=FILE...: the outputs of `recall-eval --json`, side by side.
import { readFileSync } from "node:fs";

const rows = process.argv.slice(2).map((arg) => {
  const [name, file] = arg.split("=");
  return { name, ...JSON.parse(readFileSync(file, "utf8")) };
});
const line = (name, cells) => console.log(name.padEnd(8) + cells.map((cell) => cell.padStart(8)).join(""));
const ranks = Object.keys(rows[0].recall);

console.log(`\nHow often the true nearest neighbour is among the first k, over ${rows[0].queries} queries:\n`);
line(
  "",
  ranks.map((k) => `R@${k}`),
);
for (const { name, recall } of rows)
  line(
    name,
    ranks.map((k) => `${(100 * recall[k]).toFixed(1)}%`),
  );
