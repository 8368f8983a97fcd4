// Prints docs/commands.md with all that follows its marker made anew from the commands' own declarations.
import { readFileSync } from "node:fs";
import { describeCommands } from "./command-tables.js";

const MARKER = "<!-- `make docs` writes the rest of this page from cmds/. -->";

const cell = (text) => text.replace(/[|*<]/g, "\\$&").replace(/(?<![\w-])--?[a-z][a-z-]*/g, "`$&`");

function table(flags) {
  const row = ({ names, describe, fallback }) =>
    `| ${names.map((name) => `\`${name}\``).join(", ")} | ${fallback ?? ""} | ${cell(describe)} |`;
  return ["| flag | default | |", "|---|---|---|", ...flags.map(row)].join("\n");
}

const inGroup = (flags, wanted) => flags.filter(({ group }) => group === wanted);

function section({ name, usage, summary, about, examples, flags }) {
  const reading = inGroup(flags, "reading").map(({ names }) => `\`${names[0]}\``);
  return [
    `## ${name}`,
    `\`${name} ${usage}\``,
    cell(summary),
    cell(about),
    ["```sh", ...examples, "```"].join("\n"),
    table(inGroup(flags, "own")),
    ...(reading.length ? [`[For reading](#flags-for-reading-vectors): ${reading.join(", ")}.`] : []),
  ];
}

const commands = await describeCommands();
const { flags } = commands.find(({ name }) => name === "fvecs-cat");
const [written] = readFileSync(new URL("../docs/commands.md", import.meta.url), "utf8").split(MARKER);
const paragraphs = [
  written + MARKER,
  "## Flags of every command",
  table(inGroup(flags, "common")),
  "## Flags for reading vectors",
  table(inGroup(flags, "reading")),
  ...commands.flatMap(section),
];
console.log(paragraphs.join("\n\n"));
