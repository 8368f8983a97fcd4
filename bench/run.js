// run.js [FLAGS] [SECTION...]: measures the named sections, keeps each one's figures as JSON, and writes the page
// from all the figures that have been kept. A section is a module with `measure`, `report` and perhaps `plot`.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { createBench, LONG_RUN } from "./harness.js";

const SECTIONS = ["search", "curve", "latency", "encode", "exact", "threads", "scale", "copy"];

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

- Our commands are timed as whole processes, from start-up to exit, reading files that are in the page cache. Faiss's
  calls are timed alone, on data in memory, in the same run and with the same threads.
- The peer is Debian's \`python3-faiss\`, on the OpenMP build of OpenBLAS with its AVX-512 code where the processor has it.
  Debian builds Faiss's own loops as generic code; a current Faiss built for the processor is faster at some of this work.
- A time is the median of ${setting.runs} runs, but a run of ${LONG_RUN} s or more is not repeated. Memory is the peak resident size of
  each process of a pipeline, and for Faiss that of its Python process.
- PhotoSIFT1M is 128-byte SIFT descriptors of photographs: 500,000 to learn from, a million to search and 10,000 queries.
  It is not BigANN. GloVe340k is 100-dimensional word vectors of unit length: 150,000, 181,000 and 10,000.
- The models are the default recipe's, with \`--time 10m\`.`;

const RUNNING = `## Running it

\`\`\`sh
make bench-inputs                   # data sets, models, codes and Faiss indexes, kept under DATA=data
make bench                          # every section
make bench SECTIONS="search curve"  # some; the others keep their figures, in docs/benchmarks/
\`\`\`

The sections are ${SECTIONS.map((name) => `\`${name}\``).join(", ")}.
It needs Debian or a derivative: as root it installs the packages that it needs, and otherwise it names them.`;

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
  const { report, plot } = await sectionOf(name);
  const { setting, figures } = JSON.parse(readFileSync(kept(name), "utf8"));
  usual ??= setting;
  parts.push(report(figures));
  if (describe(setting) !== describe(usual)) parts.push(`This section was measured on: ${describe(setting)}.`);
  if (plot) writeFileSync(join(folder, `${name}.svg`), plot(figures));
}
if (usual) writeFileSync(`${folder}.md`, `${[introduction(usual), ...parts, RUNNING].join("\n\n")}\n`);
