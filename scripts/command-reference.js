// Prints docs/commands.md with all that follows its marker made anew from the commands' own declarations.
import { readFileSync } from "node:fs";
import { describeCommands } from "./command-tables.js";

const MARKER = "<!-- `make docs` writes the rest of this page from cmds/. -->";

const cell = (text) => text.replace(/[*<]/g, "\\$&").replace(/(?<![\w-])--?[a-z][a-z-]*/g, "`$&`");

function list(flags) {
  const item = ({ names, describe, fallback }) =>
    `- ${names.map((name) => `\`${name}\``).join(", ")}: ${cell(describe)}${fallback ? ` (default: ${fallback})` : ""}`;
  return flags.map(item).join("\n");
}

/** Those of the paper's recipe are left to its --help. */
const isUsual = ({ describe }) => !describe.startsWith("paper:");
const commands = (await describeCommands()).map((command) => ({ ...command, flags: command.flags.filter(isUsual) }));
const isSame = (a, b) => a.describe === b.describe && String(a.names) === String(b.names);
const everyFlag = commands.flatMap(({ flags }) => flags);
const distinct = everyFlag.filter((flag, at) => everyFlag.findIndex((other) => isSame(flag, other)) === at);
const inGroup = (flags, wanted) => flags.filter(({ group }) => group === wanted);
const isShared = (flag) => everyFlag.filter((other) => isSame(flag, other)).length > 1;

/** Its paragraph and its examples are left to --help. */
function section({ name, usage, summary, flags }) {
  const [own, reading] = ["own", "reading"].map((group) => inGroup(flags, group));
  const lacking = inGroup(distinct, "reading").filter((flag) => !reading.some((other) => isSame(flag, other)));
  const named = (some) => some.map(({ names }) => `\`${names[0]}\``);
  const forReading = `the flags for reading vectors${lacking.length ? ` but ${named(lacking).join(" and ")}` : ""}`;
  const shared = [...named(own.filter(isShared)), ...(reading.length ? [forReading] : [])];
  return [
    `## ${name}`,
    `\`${name} ${usage}\`. ${cell(summary)}${shared.length ? ` It takes ${shared.join(", ")}.` : ""}`,
    list(own.filter((flag) => !isShared(flag))),
  ];
}

const [written] = readFileSync(new URL("../docs/commands.md", import.meta.url), "utf8").split(MARKER);
const paragraphs = [
  written + MARKER,
  "## Flags of every command",
  list(inGroup(distinct, "common")),
  "## Flags for reading vectors",
  list(inGroup(distinct, "reading")),
  "## Flags of several commands",
  list(inGroup(distinct, "own").filter(isShared)),
  ...commands.flatMap(section),
];
console.log(paragraphs.filter(Boolean).join("\n\n"));
