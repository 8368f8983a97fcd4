// Runs and times our pipelines and Faiss's calls.
import { spawn, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, statSync } from "node:fs";
import { cpus, tmpdir, totalmem } from "node:os";
import { join, resolve } from "node:path";
import { availableKernels } from "../dist/lib/lib/io/kernels.js";

/** A run of this many seconds is not repeated. */
export const LONG_RUN = 8;

const [, FIRST_CORE] = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"));

/** Two processes of one thread each would otherwise use two cores. */
export const onOneCore = (stage) => `taskset -c ${FIRST_CORE} ${stage}`;

export const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(share * values.length)];

export async function timed(work) {
  const start = performance.now();
  const value = await work();
  return { value, seconds: (performance.now() - start) / 1000 };
}

/** A template for shell commands: what is filled in stays one word. */
export const sh = (texts, ...words) =>
  texts.reduce((line, text, i) => `${line}'${String(words[i - 1]).replaceAll("'", `'\\''`)}'${text}`);

function dataSet(folder, ending, rowBytes) {
  const file = (name) => resolve(folder, name);
  const [learn, base, query] = ["learn", "base", "query"].map((name) => file(`${name}.${ending}`));
  const rows = (path) => statSync(path).size / rowBytes;
  return { file, learn, base, query, truth: file("truth.ivecs"), rows, rowBytes };
}

export function createBench({ data, threads, runs, shrink, python }) {
  const folder = mkdtempSync(join(tmpdir(), "unq-bench-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  const isa = process.env.UNQ_ISA || Object.keys(availableKernels(1))[0];
  // Extra certificates can double the time that Node takes to start, and nothing here uses the network.
  const env = {
    ...process.env,
    NODE_EXTRA_CA_CERTS: undefined,
    PATH: `${resolve("dist/bin")}:${process.env.PATH}`,
    OMP_NUM_THREADS: threads,
  };
  const bash = (line) => ["--norc", "-o", "pipefail", "-c", line];

  function run(line, more = {}) {
    const result = spawnSync("bash", bash(line), { env: { ...env, ...more }, encoding: "utf8" });
    if (result.status !== 0) throw new Error(`${line}\n${result.error ?? result.stderr}`);
    return result;
  }

  /** Gives the pipeline's standard output, its seconds, and each stage's peak memory. */
  function once(stages, more) {
    const peak = (i) => join(folder, `peak-${i}`);
    const line = stages.map((stage, i) => `${sh`/usr/bin/time -f %M -o ${peak(i)}`} ${stage}`).join(" | ");
    const start = performance.now();
    const { stdout } = run(line, more);
    const seconds = (performance.now() - start) / 1000;
    return { stdout, seconds, megabytes: stages.map((_, i) => (readFileSync(peak(i), "utf8") * 1024) / 1e6) };
  }

  function time(stages, { times = runs, env: more, scale = 1 } = {}) {
    const all = [once(stages, more)];
    while (all.length < times && all.at(-1).seconds < LONG_RUN) all.push(once(stages, more));
    const seconds =
      scale *
      quantile(
        all.map((one) => one.seconds),
        0.5,
      );
    return { seconds, megabytes: stages.map((_, i) => Math.max(...all.map((one) => one.megabytes[i]))) };
  }

  /** Times a call on at most `most` of `rows` rows, and scales that to all of them. */
  function faiss([call, ...files], rows, most, ...more) {
    const count = Math.min(rows, most);
    const words = [python, "bench/faiss_calls.py", runs, LONG_RUN, call, ...files, count, ...more];
    const { stdout, megabytes } = once([words.map((word) => sh`${word}`).join(" ")]);
    return { seconds: (quantile(JSON.parse(stdout), 0.5) * rows) / count, megabytes };
  }

  /** R@k and k-recall@k, at each of `at`. */
  const scores = (truth, line, at = [1, 10, 100]) =>
    JSON.parse(
      run(`${line} | ${sh`recall-eval ${truth} --json --at ${at}`} ${at.at(-1) > 100 ? "" : "--k-recall"}`).stdout,
    );

  const recall = (truth, line) => scores(truth, line).recall;

  const setting = () => ({
    processor: cpus()[0].model,
    gigabytes: Math.round(totalmem() / 2 ** 30),
    threads,
    isa,
    node: process.version,
    faiss: run(sh`${python} -c 'import faiss; print(faiss.__version__)'`).stdout.trim(),
    runs,
    shrink,
  });

  return {
    sift: dataSet(join(data, "photosift1m"), "bvecs", 132),
    sift10m: dataSet(join(data, "photosift10m"), "bvecs", 132),
    glove: dataSet(join(data, "glove"), "fvecs", 404),
    sentences: dataSet(join(data, "sentences"), "fvecs", 4 + 4 * 384),
    scifact: dataSet(join(data, "scifact"), "fvecs", 4 + 4 * 384),
    images: dataSet(join(data, "images1280"), "fvecs", 4 + 4 * 1280),
    scratch: (name) => join(folder, name),
    start: (line, more) => spawn("bash", bash(line), { env: { ...env, ...more }, stdio: ["pipe", "pipe", "inherit"] }),
    ...{ threads, runs, shrink, python, isa, run, time, faiss, recall, scores, setting },
  };
}
