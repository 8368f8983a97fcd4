// Checks a GPU against the CPU, and times training and encoding on both: node bench/gpu.js > report.md
// It reads only the checkout, and ends within ten minutes: each stage has a limit, and the limits add up to 580 s.
import { spawnSync } from "node:child_process";
import { createReadStream, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { readCodes } from "../dist/lib/core/formats/codes-stream.js";
import { duration, figure, table, whole } from "./markdown.js";

const THREADS = 2;
const ROW_BYTES = 132;
const TRAINING_SECONDS = 20;
/** The CPU multiplies in bfloat16 where it can, and a card may in TF32, which turns near ties. */
const LEAST_AGREEMENT = 0.95;

/** The seconds that each file may take. */
const CHECKS = { "paper.test.js": 70, "chain.test.js": 45, "full-size.js": 70 };
const TRAININGS = {
  "the paper's recipe": "learn.triplets --recipe paper --precision int8",
  "the same, in batches of 4,096": "learn.triplets --recipe paper --precision int8 --batch 4096",
  "the default recipe": "learn.bvecs",
};
/** The CPU encodes a fifth of the rows, and its time is scaled. */
const CPU_SHARE = 0.2;
const ENCODINGS = {
  "a million vectors": { rows: 1e6, refine: 0, limit: 30 },
  "20,000, with `--refine 6`": { rows: 20_000, refine: 6, limit: 20 },
};

const inRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "unq-gpu-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
const inFolder = (name) => join(folder, name);

/** Gives the seconds that Node took and its standard error, or throws. */
function node(args, limit, env) {
  const began = performance.now();
  const { status, error, stdout, stderr } = spawnSync(process.execPath, args, {
    cwd: folder,
    env: { ...process.env, ...env },
    encoding: "utf8",
    timeout: 1000 * limit,
    killSignal: "SIGKILL",
  });
  if (status === 0) return { seconds: (performance.now() - began) / 1000, stderr };
  process.stderr.write(stdout + stderr);
  throw new Error(error?.code === "ETIMEDOUT" ? `not done in ${limit} s` : "see standard error");
}

function command(line, limit) {
  const [name, ...args] = line.split(" ").filter(Boolean);
  return node([inRoot(`dist/bin/${name}`), ...args], limit);
}

/** The CPU is held to two threads. A GPU has the help of them all. */
const on = (device) => (device === "cpu" ? `--threads ${THREADS}` : "--device gpu");

/** A table's row for each case. One that fails says so, and the rest still run. */
async function rowsOf(cases, cellsOf) {
  const rows = [];
  for (const [name, settings] of Object.entries(cases)) {
    try {
      rows.push([name, ...(await cellsOf(settings, name))]);
    } catch (error) {
      rows.push([name, `FAILED: ${error.message}`]);
      process.exitCode = 1;
    }
  }
  return rows;
}

/** Writes the inputs, and gives the line in which a command names its GPU. */
function prepare() {
  const learn = gunzipSync(readFileSync(inRoot("fixtures/sift/learn.bvecs.gz")));
  writeFileSync(inFolder("learn.bvecs"), learn);
  writeFileSync(inFolder("base.bvecs"), Buffer.alloc(1e6 * ROW_BYTES, learn));
  // Any model serves to find out at once whether there is a GPU.
  command("unq-fit learn.bvecs --limit 1000 --recipe pq --epochs 1 -o pq.unq", 5);
  const { seconds, stderr } = command("unq-encode pq.unq learn.bvecs --limit 1 --device gpu -o first.codes", 20);
  // The time that encoding takes does not depend on how well the model is trained.
  command("unq-fit learn.bvecs --limit 1500 --recipe paper --alpha 0 --epochs 2 -o paper.unq", 15);
  command("mine-triplets learn.bvecs -o learn.triplets", 15);
  return `${stderr.match(/^unq-encode: (.*)/m)[1]}, and a command takes ${duration(seconds)} to start on it`;
}

function check(limit, file) {
  // The tolerances are those of float32.
  const env = { UNQ_TEST_BACKEND: process.env.UNQ_TF_BACKEND ?? "", NVIDIA_TF32_OVERRIDE: "0" };
  return [`passed in ${duration(node([inRoot(`test/tensorflow/${file}`)], limit, env).seconds)}`];
}

/** The rate leaves out the first report, which has the shaders' compilation, if there is another. */
function train(flags, device) {
  command(`unq-fit ${flags} ${on(device)} --time ${TRAINING_SECONDS}s --log fit.log -o fit.unq`, 2 * TRAINING_SECONDS);
  const log = readFileSync(inFolder("fit.log"), "utf8").trim().split("\n").map(JSON.parse);
  const stepping = ({ phase }) => phase === "training" || phase === "chain";
  const last = log.findLastIndex(stepping);
  if (last < 1) throw new Error(`the ${device} run spent its time before its first steps`);
  const first = Math.min(log.findIndex(stepping), last - 1);
  const rate = (log[last].samples - log[first].samples) / (log[last].seconds - log[first].seconds);
  return { rate, error: log.at(-1).scores[0].error };
}

function compareTraining(flags) {
  const [gpu, cpu] = ["gpu", "cpu"].map((device) => train(flags, device));
  return [whole(cpu.rate), whole(gpu.rate), `${figure(gpu.rate / cpu.rate)}x`, whole(cpu.error), whole(gpu.error)];
}

async function encode({ rows, refine, limit }, device) {
  const flags = `--limit ${rows} --refine ${refine} ${on(device)}`;
  const { seconds } = command(`unq-encode paper.unq base.bvecs ${flags} -o base.codes`, limit);
  const parts = [];
  for await (const { codes } of readCodes(createReadStream(inFolder("base.codes"))))
    parts.push(Buffer.from(codes.data));
  return { seconds, codes: Buffer.concat(parts) };
}

async function compareEncoding(settings) {
  const gpu = await encode(settings, "gpu");
  const cpu = await encode({ ...settings, rows: settings.rows * CPU_SHARE }, "cpu");
  const agreement = cpu.codes.filter((k, i) => k === gpu.codes[i]).length / cpu.codes.length;
  const share = `${(100 * agreement).toFixed(2)}%`;
  if (!(agreement >= LEAST_AGREEMENT)) throw new Error(`only ${share} of the bytes are the CPU's`);
  const cpuSeconds = cpu.seconds / CPU_SHARE;
  return [duration(cpuSeconds), duration(gpu.seconds), `${figure(cpuSeconds / gpu.seconds)}x`, share];
}

const show = (header, rows) => console.log(`\n${table(header, rows)}`);

try {
  console.log(`The CPU is ${THREADS} threads of ${cpus()[0].model}; ${prepare()}.`);
} catch (error) {
  console.error(`bench/gpu.js cannot start: ${error.message}`);
  process.exit(1);
}
show(["gradients and codes", "against the CPU's"], await rowsOf(CHECKS, check));
show(
  [`training for ${TRAINING_SECONDS} s`, "CPU, samples/s", "GPU", "speed-up", "CPU's held-out error", "GPU's"],
  await rowsOf(TRAININGS, compareTraining),
);
show(
  ["encoding, as a whole command", "CPU, scaled from a fifth", "GPU", "speed-up", "equal bytes"],
  await rowsOf(ENCODINGS, compareEncoding),
);
