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

/** The recall at a setting that leaves little to find. */
async function ceilingOf({ contender, entry: { breadths, depths = [0] } }) {
  return (await contender.ask([breadths.at(-4), depths.at(-1)])).tenRecall;
}

/** Adds each entry's `bytes` and `points`. They are all explored first, and then take turns. Ours comes first. */
async function race(bench, set, entries, isa) {
  const runners = [];
  try {
    for (const entry of entries) runners.push({ entry, contender: await startContender(bench, set, entry, { isa }) });
    for (const runner of runners) runner.points = await explore(runner.contender, runner.entry, GOALS.at(-1));
    for (const runner of runners.filter(({ entry }) => entry.breadths[0] >= 1))
      runner.ceiling = await ceilingOf(runner);
    if (!isa) runners.splice(2, 0, pipelineRunner(bench, set, runners[0]));
    for (let run = 1; run < bench.runs; run++)
      for (const { contender, points } of runners) await repeat(contender, points, GOALS);
  } finally {
    for (const { contender } of runners) await contender.close();
  }
  return runners.map(({ entry: { breadths, depths, ...entry }, contender: { bytes }, points, ceiling }) => ({
    ...entry,
    name: isa ? `${entry.name}, held to AVX2` : entry.name,
    held: isa,
    bytes,
    kept: bytes + (entry.rescored ? set.rowBytes - 4 : 0),
    ceiling,
    points: entry.pipeline ? points : frontier(points),
  }));
}

export async function measure(bench) {
  const sets = [];
  for (const [key, { name, entries }] of Object.entries(SETS)) {
    const series = await race(bench, bench[key], entries);
    const mayBeHeld = key === "sentences" && bench.isa !== "avx2" && process.arch === "x64";
    const pair = entries.filter(({ peer, rescored }) => (!peer && rescored) || peer === "faiss");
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

/** Some are there only to show what their bytes can reach. */
const competes = ({ points }) => points.some(({ tenRecall }) => tenRecall >= GOALS[1]);

const curves = (series) =>
  families(series.filter((each) => competes(each) && !each.pipeline && !each.held && !/alone, by/.test(each.name))).map(
    ({ name, bytes, peer, points }) => ({
      name: `${name}, ${bytes} B`,
      dashed: !!peer,
      points: points.map(({ tenRecall, seconds }) => [100 * tenRecall, 1 / seconds]),
    }),
  );

function keptPlot({ name, series }) {
  const sized = series.filter((each) => each.ceiling && !each.held);
  const familyOf = ({ name, peer, rescored }) => (peer ? name : rescored ? "unq with the originals" : "unq alone");
  return linePlot({
    title: `${name}: recall against all that is kept for a vector, in memory and on disk`,
    x: { label: "bytes a vector", log: true },
    y: { label: "10-recall@10, %" },
    series: [...new Set(sized.map(familyOf))].map((family) => ({
      name: family,
      dashed: !family.startsWith("unq"),
      points: sized.filter((each) => familyOf(each) === family).map(({ kept, ceiling }) => [kept, 100 * ceiling]),
    })),
  });
}

const speedPlot = ({ name, series }) =>
  linePlot({
    title: `${name} on one thread, with the bytes that each index keeps for a vector`,
    x: { label: "10-recall@10, %" },
    y: { label: "queries a second", log: true },
    series: curves(series),
  });

export const plots = (sets) => ({
  ...Object.fromEntries(sets.map((set) => [`index-${set.key}`, speedPlot(set)])),
  ...Object.fromEntries(sets.slice(0, 2).map((set) => [`kept-${set.key}`, keptPlot(set)])),
});

function tableOf(series) {
  const secondsAt = (goal, isAmong) =>
    Math.min(...series.filter(isAmong).map(({ points }) => pointAt(points, goal)?.seconds ?? Infinity));
  function cell({ name, held }, goal) {
    const seconds = secondsAt(goal, (each) => each.name === name);
    const faiss = secondsAt(goal, (each) => each.peer === "faiss" && each.held === held);
    return seconds < Infinity ? `${figure(1 / seconds)}, **${(faiss / seconds).toFixed(2)}x**` : "";
  }
  const rows = families(series.filter(competes)).map((each) => [
    each.name,
    each.bytes,
    ...GOALS.map((goal) => cell(each, goal)),
  ]);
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
the queries a second at that 10-recall@10, interpolated, and their ratio to Faiss's at its best size. It is empty unless settings were found on both sides of that recall. \`bench/entries.js\` lists the indexes. Ours are nibbles, rescored from the originals unless they are "alone", with tails.

Bytes are all that an index keeps for a vector. Only SymphonyQG's include the originals, which Faiss and ScaNN also hold in memory and we read through the page
cache. SymphonyQG, RaBitQ and ScaNN are built on the base. The pipeline is \`unq-lut-scan | unq-rerank --vectors\` on one core, start-up included, over
${whole(PIPELINE_QUERIES)} queries that the learn set makes up. The first two plots count the originals too, and give each index's recall at a wide setting.

![Recall against all the bytes kept, on Sentences384](benchmarks/kept-sentences.svg)
![Recall against all the bytes kept, on Images1280](benchmarks/kept-images.svg)

${parts.join("\n\n")}`;
}
