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
  "index",
  "latency",
  "collections",
  "growth",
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

- Our commands are timed as whole processes, from start-up to exit, reading files that are in the page cache. The
  library's calls and the peers' are timed alone, in the same run and with the same threads.
- The peers are faiss-cpu, ScaNN, rabitqlib (which has SymphonyQG) and turbovec from PyPI, at the versions in \`scripts/python/peers.txt\`. Faiss's OpenBLAS is told which
  instructions the processor has, since it would otherwise use far slower ones on recent processors.
- A time is ${setting.runs > 1 ? `the median of ${setting.runs} runs, but a run of ${LONG_RUN} s or more is not repeated` : "that of one run"}. Memory is the peak resident size of
  each process of a pipeline, and for Faiss that of its Python process.
- R@k is the share of queries whose true nearest neighbour is among their first k results, and 10-recall@10 is the share
  of the true ten nearest that are among the first ten. Both are in percent.
- PhotoSIFT1M's chains are trained with \`--time 10m\`.
- On a shared virtual machine, times can double from one hour to the next, so compare figures only within a section.

${table(
  ["set", "vectors", "learn / base / query", "made from"],
  [
    [
      "PhotoSIFT1M",
      "128-byte SIFT descriptors; it stands in for BigANN1M",
      "500k / 1M / 10k",
      "the pictures in Debian's wallpaper packages",
    ],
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

\`\`\`sh
make datasets                       # the five sets; each set of embeddings takes 10 to 20 minutes of one core
make bench-inputs                   # data sets, models, codes and Faiss indexes, kept under DATA=data
make bench                          # every section
make bench SECTIONS="search curve"  # some; the others keep their figures, in docs/benchmarks/
\`\`\`

The sections are ${SECTIONS.map((name) => `\`${name}\``).join(", ")}.
It needs Debian or a derivative: as root it installs the packages that it needs, and otherwise it names them. It also
needs Python 3.11 to 3.13, and sets up its own virtual environments under \`.venv\`; that of the embeddings takes several gigabytes.`;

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
  if (describe(setting) !== describe(usual)) parts.push(`This section was measured on: ${describe(setting)}.`);
  for (const [file, svg] of Object.entries(plots?.(figures) ?? {})) writeFileSync(join(folder, `${file}.svg`), svg);
}
if (usual) writeFileSync(`${folder}.md`, `${[introduction(usual), ...parts, RUNNING].join("\n\n")}\n`);
