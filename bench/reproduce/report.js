// report.js recall|budgets|ablation|settings|rounds|timings FOLDER DATASET BYTES [ROW...]
// Writes a Markdown table, which it also prints, and its plots into FOLDER.
import { existsSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { linePlot } from "../../dist/lib/core/formats/plot.js";
import { ABLATION, AUTHORS_SAMPLES, RECALL, TIMINGS } from "./quoted.js";

const [kind, folder, dataset, bytes, ...rows] = process.argv.slice(2);

const TITLES = {
  pq: "PQ",
  opq: "OPQ",
  "catalyst-opq": "Catalyst + OPQ",
  "catalyst-lattice": "Catalyst + Lattice",
  rq: "RQ (Faiss)",
  "lsq-norm-byte": "LSQ with a norm byte (Faiss)",
  lsq: "LSQ (Faiss)",
  "lsq-rerank": "LSQ + rerank",
  paper: "UNQ, paper's recipe",
  "paper-refined": "the same, refined",
  fast: "UNQ, default recipe",
  full: "UNQ",
  exhaustive: "Exhaustive rerank",
  "no-rerank": "No rerank",
  "no-triplet": "No triplet loss",
  "triplet-only": "Triplet only",
  soft: "Soft Gumbel",
  "no-gumbel": "No Gumbel",
  "no-regulariser": "No regulariser",
  "setting-ours": "our defaults",
  "setting-seed": "the same, with another seed",
  "setting-longer": "the same, for half as long again",
  "setting-rate-decay": "an exponential fall of the rate",
  "setting-drop": "large gradients dropped",
  "setting-batch-norm": "BatchNorm apart for each member of a triplet",
  "setting-select": "the model chosen by recall",
  "setting-mining": "negatives mined by d2",
  "setting-positives": "positives from the ten nearest",
  "setting-overlap": "heads that start out seeing the whole vector",
  "setting-batch": "batches of 16,384 at half the rate",
  "setting-authors-small": "all of the authors' settings but the batch",
  "setting-authors": "all of the authors' settings",
};

const titleOf = (row) => TITLES[row] ?? `${TITLES[row.replace(/-index$/, "")]}, with an index`;

const STANDS_FOR = { images96: "Deep1M", photosift10m: "BigANN10M" };
const isDataset = (quotedSet) => quotedSet.toLowerCase() === dataset.replace(/^authors-/, "");
const quotedSet = Object.keys(RECALL).find(isDataset) ?? STANDS_FOR[dataset] ?? "BigANN1M";
const title = `${dataset}, ${bytes} bytes a vector`;

const has = (name) => existsSync(join(folder, name));
const read = (name) => readFileSync(join(folder, name), "utf8").trim();
const json = (name) => JSON.parse(read(name));
const logOf = (row) =>
  read(`${row}.log`)
    .split("\n")
    .map((line) => JSON.parse(line));
const table = (head, body) => [head, head.map(() => "---"), ...body].map((row) => `| ${row.join(" | ")} |`).join("\n");
const triple = (values) => values?.map((value) => value.toFixed(1)).join(" / ") ?? "";

function write(name, text) {
  writeFileSync(join(folder, `${name}.part`), text);
  renameSync(join(folder, `${name}.part`), join(folder, name));
}

/** User and system time, over every run that added a line. The shell adds one of its own when a run is killed. */
const cpuSeconds = (name) =>
  read(`${name}.time`)
    .split("\n")
    .filter((line) => /^\d/.test(line))
    .map((line) => line.replaceAll(",", ".").split(" ").map(Number))
    .reduce((sum, [user, system]) => sum + user + system, 0);

const recallOf = (row) => [1, 10, 100].map((k) => 100 * json(`${row}.json`).recall[k]);
const trainingTime = (row) => (has(`${row}.time`) ? (cpuSeconds(row) / 60).toFixed(1) : "");

function recallTable(listed, quoted, quotedSet) {
  const head = ["method", `${dataset}, R@1 / 10 / 100`, "training, CPU minutes", `quoted from the paper: ${quotedSet}`];
  const measured = (row) => (rows.includes(row) ? [triple(recallOf(row)), trainingTime(row)] : ["", ""]);
  const body = listed.map((row) => [
    titleOf(row),
    ...measured(row),
    triple(quoted[row === "lsq-norm-byte" ? "lsq" : row]),
  ]);
  const { queries } = json(`${rows[0]}.json`);
  const data = isDataset(quotedSet) ? "from the authors' own runs" : "on other data";
  return `${table(head, body)}\n\n${bytes} bytes a vector, ${queries} queries. The quoted figures are ${data}.`;
}

/** What was chosen on held-out vectors, by the file that holds the choice. */
const CHOICES = {
  alpha: "UNQ's alpha",
  "catalyst-opq": "Catalyst + OPQ's dimension and lambda",
  "catalyst-lattice": "Catalyst + Lattice's dimension and lambda",
};

function trialTable() {
  const body = Object.keys(CHOICES).flatMap((choice) =>
    readdirSync(folder)
      .flatMap((file) => new RegExp(`^${choice}-(.+)\\.json$`).exec(file)?.[1] ?? [])
      .map((value, i) => [
        i ? "" : CHOICES[choice],
        `${value.replace("-", ", ")}${has(choice) && value === read(choice) ? " (chosen)" : ""}`,
        triple(recallOf(`${choice}-${value}`)),
      ]),
  );
  return body.length ? table(["choice", "value", "held-out learn vectors, R@1 / 10 / 100"], body) : "";
}

const trainingOf = (row) => logOf(row).filter(({ phase }) => phase === "training");
/** A log's count of samples includes those of the OPQ that comes first. */
const ownSamples = (entries) => entries.map(({ samples }) => samples - entries[0].samples);

function plot(name, trained) {
  const recalls = rows.map((row) => ({
    name: titleOf(row),
    points: Object.entries(json(`${row}.json`).recall).map(([k, share]) => [Number(k), 100 * share]),
  }));
  write(`${name}.svg`, linePlot({ title, x: { label: "k", log: true }, y: { label: "recall@k, %" }, series: recalls }));
  const curves = trained
    .filter((row) => has(`${row}.log`))
    .map((row) => {
      const own = trainingOf(row);
      const samples = ownSamples(own);
      const opqError = logOf(row).at(-1).scores[1].error;
      // A resumed run repeats what followed its checkpoint; the later figure stands.
      const points = new Map(
        own.flatMap(({ heldOutError }, at) => (heldOutError ? [[samples[at] / 1e6, heldOutError / opqError]] : [])),
      );
      return { name: TITLES[row], points: [...points].sort(([a], [b]) => a - b) };
    });
  const axes = {
    x: { label: "millions of training samples", min: 0 },
    y: { label: "held-out squared error, over OPQ's" },
  };
  if (curves.length) write(`${name}-training.svg`, linePlot({ title, ...axes, series: curves }));
}

function recall() {
  const quoted = RECALL[quotedSet][bytes] ?? {};
  plot("recall", rows);
  const listed = Object.keys(TITLES)
    .flatMap((row) => [row, `${row}-index`])
    .filter((row) => rows.includes(row) || quoted[row]);
  return [recallTable(listed, quoted, quotedSet), trialTable()];
}

function budgets() {
  const millions = (row) => ownSamples(trainingOf(row)).at(-1) / 1e6;
  const series = [{ name: TITLES.paper, points: rows.map((row) => [millions(row), recallOf(row)[0]]) }];
  const [last] = RECALL[quotedSet][bytes]?.paper ?? [];
  if (last) series.push({ name: `quoted: ${quotedSet}`, points: [[AUTHORS_SAMPLES / 1e6, last]] });
  const axes = { x: { label: "millions of training samples", log: true }, y: { label: "R@1, %" } };
  write("budgets.svg", linePlot({ title, ...axes, series }));
  const body = rows.map((row) => [millions(row).toFixed(1), triple(recallOf(row)), trainingTime(row)]);
  return [table(["millions of samples", `${dataset}, R@1 / 10 / 100`, "training, CPU minutes"], body)];
}

function ablation() {
  // Triplet only has no decoder to measure.
  plot(
    "ablation",
    rows.filter((row) => row !== "triplet-only"),
  );
  return [recallTable(rows, bytes === "8" ? ABLATION : {}, "BigANN1M")];
}

function settings() {
  function errorOverOpq(row) {
    const [own, opq] = logOf(row).at(-1).scores;
    return (own.error / opq.error).toFixed(3);
  }
  const body = rows.map((row) => [TITLES[row], triple(recallOf(row)), errorOverOpq(row), trainingTime(row)]);
  const head = ["setting", "held-out learn vectors, R@1 / 10 / 100", "squared error over OPQ's", "CPU minutes"];
  return [table(head, body)];
}

function rounds() {
  const method = (name) => TITLES[name] ?? `LSQ, ${name.replace("lsq-", "")} rounds`;
  const body = rows.map((row) => [
    method(row.replace("slice-", "")),
    triple(recallOf(row)),
    cpuSeconds(row).toFixed(0),
  ]);
  return [table(["method", `a slice of ${dataset}, R@1 / 10 / 100`, "encoding, CPU seconds"], body)];
}

function timings() {
  const measure = (row) => {
    const [codes, found] = ["codes", "found"].map((name) => json(`timings/${row}-${name}.json`));
    const perQuery = (stage) => `${((1000 * cpuSeconds(`timings/${row}-${stage}`)) / found.queries).toFixed(3)} ms`;
    return {
      size: `${(statSync(join(folder, `${row}.unq`)).size / 2 ** 20).toFixed(1)} MiB`,
      encode: `${cpuSeconds(`timings/${row}-encode`).toFixed(1)} s`,
      scan: perQuery("scan"),
      rerank: perQuery("rerank"),
      method: `${codes.count} vectors at ${bytes} bytes; ${found.queries} queries in one batch, ${found.k} candidates each`,
    };
  };
  const [paper, fast] = ["paper", "fast"].map(measure);
  const names = { size: "model size", encode: "encoding the base", scan: "scan, a query", rerank: "rerank, a query" };
  const body = Object.entries(names).map(([key, name]) => [name, paper[key], fast[key], TIMINGS[key][bytes] ?? ""]);
  return [
    table([dataset, TITLES.paper, TITLES.fast, "quoted from the paper, on other data and hardware"], body),
    `CPU time of whole processes on one thread: ${paper.method}.`,
  ];
}

const markdown = `${{ recall, budgets, ablation, settings, rounds, timings }[kind]().join("\n\n")}\n`;
write(`${kind}.md`, markdown);
process.stdout.write(markdown);
