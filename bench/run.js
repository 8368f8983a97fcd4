// run.js [FLAGS] [SECTION...]: measures the named sections, keeps each one's figures as JSON, and writes the page
// from all the figures that have been kept. A section is a module with `measure`, `report` and perhaps `plots`.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { createBench, LONG_RUN } from "./harness.js";
import { table } from "./markdown.js";

const SECTIONS = [
  "bytes",
  "recall",
  "index",
  "latency",
  "cold",
  "collections",
  "growth",
  "words",
  "filters",
  "stored",
  "large",
  "search",
  "curve",
  "encode",
  "exact",
  "threads",
  "lone",
  "scale",
  "copy",
];

const { values: flags, positionals: chosen } = parseArgs({
  allowPositionals: true,
  options: {
    data: { type: "string", default: "data" },
    docs: { type: "string", default: "docs" },
    python: { type: "string", default: ".venv/peers/bin/python" },
    threads: { type: "string", default: `${availableParallelism()}` },
    runs: { type: "string", default: "3" },
    // Scales the work that does not follow from the data's size, for trying the benchmark itself.
    shrink: { type: "string", default: "1" },
  },
});
const unknown = chosen.find((name) => !SECTIONS.includes(name));
if (unknown) {
  console.error(`bench: there is no section ${unknown}; choose among ${SECTIONS.join(" ")}`);
  process.exit(2);
}

const describe = ({ processor, gigabytes, threads, isa, node, faiss }) =>
  `${processor} with ${gigabytes} GB, ${threads} thread${threads > 1 ? "s" : ""}, \`${isa}\` kernels, Node ${node}, Faiss ${faiss}`;

const introduction = (setting) => `# Benchmarks

\`make bench\` writes this page. Measured on: ${describe(setting)}.

- Commands are timed as whole processes, on files in the page cache. Library calls, ours and the peers', are timed alone. Memory is each process's peak resident size.
- A time is ${setting.runs > 1 ? `the median of ${setting.runs} runs, but a run of ${LONG_RUN} s or more is not repeated` : "that of one run"}. On a shared machine, times can double within an hour, so compare them only within a section.
- [Recall](inputs.md#truth-and-recall) is in percent. PhotoSIFT1M's chains are trained for five minutes, and [gain from more](training.md#chains).
- \`scripts/python/peers.txt\` has the peers' versions. Faiss's OpenBLAS is told what the processor can do. \`docs/benchmarks/*.json\` has every figure and setting.

${table(
  ["set", "vectors", "learn / base / query", "made from"],
  [
    [
      "PhotoSIFT1M",
      "128-byte SIFT descriptors; it stands in for BigANN1M",
      "500k / 1M / 10k",
      "the pictures in Debian's wallpaper packages",
    ],
    ["PhotoSIFT10M", "the same, all distinct", "500k / 10M / 10k", "denser keypoints in those pictures, at four sizes"],
    ["GloVe340k", "100-d word vectors of unit length", "150k / 181k / 10k", "Stanford's GloVe (PDDL)"],
    [
      "Sentences384",
      "384-d text embeddings of unit length",
      "100k / 220k / 5k",
      "WordNet 3.0 and GCIDE (GPL), through all-MiniLM-L6-v2 (Apache 2.0)",
    ],
    [
      "Images1280",
      "1,280-d image embeddings",
      "100k / 195k / 5k",
      "crops of those pictures, through EfficientNet-Lite0 (Apache 2.0)",
    ],
    [
      "Images96",
      "the same on 96 principal axes, at unit length; it stands in for Deep1M",
      "100k / 195k / 5k",
      "Images1280",
    ],
  ],
)}`;

const RUNNING = `## Running it

\`make bench\` builds the data sets and the models under \`DATA=data\`, and runs every section. With \`SECTIONS="search curve"\` the others keep their
figures; \`bench/sections/\` names them. \`SCIFACT\` names a folder of that set in BEIR's layout. It needs Debian and Python 3.11 to 3.13. It installs packages as root, and otherwise names them. Each data set
takes up to 45 core-minutes and several gigabytes. Once they are built, the rest takes about 100 minutes on two Zen 4 cores.`;

const folder = join(flags.docs, "benchmarks");
const kept = (name) => join(folder, `${name}.json`);
const sectionOf = (name) => import(`./sections/${name}.js`);
const bench = createBench({ ...flags, threads: +flags.threads, runs: +flags.runs, shrink: +flags.shrink });
mkdirSync(folder, { recursive: true });

for (const name of chosen) {
  const { measure, report } = await sectionOf(name);
  const start = performance.now();
  try {
    const figures = await measure(bench);
    const rounded = (_, value) =>
      typeof value === "number" && !Number.isInteger(value) ? +value.toPrecision(5) : value;
    writeFileSync(kept(name), `${JSON.stringify({ setting: bench.setting(), figures }, rounded)}\n`);
    console.log(`${report(figures)}\n`);
    console.error(`bench: ${name} took ${Math.round((performance.now() - start) / 1000)} s\n`);
  } catch (error) {
    // The sections that follow are still worth their time.
    console.error(`bench: ${name} failed: ${error.message}`);
    process.exitCode = 1;
  }
}

const parts = [];
let usual;
for (const name of SECTIONS.filter((name) => existsSync(kept(name)))) {
  const { report, plots } = await sectionOf(name);
  const { setting, figures } = JSON.parse(readFileSync(kept(name), "utf8"));
  usual ??= setting;
  parts.push(report(figures));
  if (describe(setting) !== describe(usual))
    parts.push(`Measured on ${setting.processor}, with \`${setting.isa}\` kernels.`);
  for (const [file, svg] of Object.entries(plots?.(figures) ?? {})) writeFileSync(join(folder, `${file}.svg`), svg);
}
if (usual) writeFileSync(`${folder}.md`, `${[introduction(usual), ...parts, RUNNING].join("\n\n")}\n`);
