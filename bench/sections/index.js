import { linePlot } from "../../dist/lib/core/formats/plot.js";
import { discarded } from "../commands.js";
import { startContender } from "../contenders.js";
import { SETS } from "../entries.js";
import { onOneCore, sh } from "../harness.js";
import { figure, table, whole } from "../markdown.js";
import { explore, frontier, K, pointAt, repeat } from "../sweep.js";

const GOALS = [0.9, 0.95, 0.98];
const PIPELINE_GOAL = 0.95;
const PIPELINE_QUERIES = 100_000;

/** Our settings to either side of the goal, as two whole processes that share a core. Their recall is the library's. */
function pipelineRunner(bench, set, { entry, contender, points }) {
  const queries = bench.scratch("queries.fvecs");
  const count = Math.min(Math.ceil(PIPELINE_QUERIES * bench.shrink), set.rows(set.learn));
  bench.run(sh`fvecs-cat ${set.query} ${set.learn} --limit ${count} -o ${queries}`);
  function ask([probes, candidates]) {
    const stages = discarded(
      sh`unq-lut-scan ${queries} ${set.file(`${entry.argument}.index`)} --probes ${probes} --candidates ${candidates} --threads 1`,
      sh`unq-rerank --vectors ${set.base} -k ${K} --to ivecs --threads 1`,
    );
    return { seconds: [bench.time(stages.map(onOneCore), { times: 1 }).seconds / count] };
  }
  return {
    entry: { ...entry, name: "unq, fixed, as a pipeline", pipeline: true },
    contender: { bytes: contender.bytes, ask, close() {} },
    points: (pointAt(points, PIPELINE_GOAL)?.between ?? []).map((point) => ({
      ...point,
      seconds: ask(point.setting).seconds[0],
    })),
  };
}

/** Adds each entry's `bytes` and `points`. They are all explored first, and then take turns. Ours comes first. */
async function race(bench, set, entries, isa) {
  const runners = [];
  try {
    for (const entry of entries) runners.push({ entry, contender: await startContender(bench, set, entry, { isa }) });
    for (const runner of runners) runner.points = await explore(runner.contender, runner.entry, GOALS.at(-1));
    if (!isa) runners.splice(2, 0, pipelineRunner(bench, set, runners[0]));
    for (let run = 1; run < bench.runs; run++)
      for (const { contender, points } of runners) await repeat(contender, points, GOALS);
  } finally {
    for (const { contender } of runners) await contender.close();
  }
  return runners.map(({ entry: { breadths, depths, ...entry }, contender: { bytes }, points }) => ({
    ...entry,
    name: isa ? `${entry.name}, held to AVX2` : entry.name,
    held: isa,
    bytes,
    points: entry.pipeline ? points : frontier(points),
  }));
}

export async function measure(bench) {
  const sets = [];
  for (const [key, { name, entries }] of Object.entries(SETS)) {
    const series = await race(bench, bench[key], entries);
    const mayBeHeld = key === "sentences" && bench.isa !== "avx2" && process.arch === "x64";
    const pair = entries.filter(({ peer }) => !peer || peer === "faiss");
    const held = mayBeHeld ? await race(bench, bench[key], pair, "avx2") : [];
    sets.push({ key, name, series: [...series, ...held] });
  }
  return sets;
}

function describeBytes(family) {
  const sizes = [...new Set(family.map(({ bytes }) => Math.round(bytes)))].sort((a, b) => a - b);
  return sizes.length > 1 ? `${whole(sizes[0])} to ${whole(sizes.at(-1))}` : whole(sizes[0]);
}

/** One series for each name, through the best of its sizes. */
const families = (series) =>
  [...new Set(series.map(({ name }) => name))].map((name) => {
    const family = series.filter((each) => each.name === name);
    return { ...family[0], bytes: describeBytes(family), points: frontier(family.flatMap(({ points }) => points)) };
  });

const curves = (series) =>
  families(series.filter(({ pipeline, held }) => !pipeline && !held)).map(({ name, bytes, peer, points }) => ({
    name: `${name}, ${bytes} B`,
    dashed: !!peer,
    points: points.map(({ tenRecall, seconds }) => [100 * tenRecall, 1 / seconds]),
  }));

export const plots = (sets) =>
  Object.fromEntries(
    sets.map(({ key, name, series }) => [
      `index-${key}`,
      linePlot({
        title: `${name} on one thread, with the bytes that each index keeps for a vector`,
        x: { label: "10-recall@10, %" },
        y: { label: "queries a second", log: true },
        series: curves(series),
      }),
    ]),
  );

function tableOf(series) {
  const secondsAt = (goal, isAmong) =>
    Math.min(...series.filter(isAmong).map(({ points }) => pointAt(points, goal)?.seconds ?? Infinity));
  function cell({ name, held }, goal) {
    const seconds = secondsAt(goal, (each) => each.name === name);
    const faiss = secondsAt(goal, (each) => each.peer === "faiss" && each.held === held);
    return seconds < Infinity ? `${figure(1 / seconds)}, **${(faiss / seconds).toFixed(2)}x**` : "";
  }
  const rows = families(series).map((each) => [each.name, each.bytes, ...GOALS.map((goal) => cell(each, goal))]);
  return table(["index", "bytes", ...GOALS.map((goal) => `at ${100 * goal}`)], rows);
}

export function report(sets) {
  const parts = sets.map(
    ({ key, name, series }) => `### ${name}

![Queries a second against recall on ${name}](benchmarks/index-${key}.svg)

${tableOf(series)}`,
  );
  return `## Indexes: recall against speed

Each index is asked for the ${K} neighbours of all the set's queries in one call, on one thread. They take turns at the settings around each recall, and keep their best times. A cell gives
the queries a second at that 10-recall@10, interpolated, and their ratio to Faiss's at its best size. It is empty unless settings were found on both sides of that recall. \`bench/entries.js\` lists the indexes. Ours are nibbles, rescored.

Bytes are all that an index keeps for a vector. Only SymphonyQG's include the originals, which Faiss and ScaNN also hold in memory and we read through the page
cache. SymphonyQG, RaBitQ and ScaNN are built on the base. The pipeline is \`unq-lut-scan | unq-rerank --vectors\` on one core, start-up included, over
${whole(PIPELINE_QUERIES)} queries that the learn set makes up.

${parts.join("\n\n")}`;
}
