import { rmSync } from "node:fs";
import { startContender, talkTo } from "../contenders.js";
import { SETS } from "../entries.js";
import { onOneCore, quantile, sh } from "../harness.js";
import { duration, figure, points, table, whole } from "../markdown.js";
import { explore, K, ladder, pointAt, repeat } from "../sweep.js";

const GOAL = 0.95;
const LONE = 1000;
const TURNS_A_RUN = 5;
const FILTER = { lot: 3 };

/** `count` is the queries in a batch, which is fewer for the slow ones. */
const STORES = [
  { name: "unq", store: "unq", count: 5000, breadths: [0.9, 0.93, 0.95, 0.97] },
  { name: "USearch, 8-bit", store: "usearch", variant: "i8", count: 5000, breadths: ladder(16, 512) },
  { name: "USearch, float32", store: "usearch", variant: "f32", count: 5000, breadths: ladder(16, 512) },
  {
    name: "LanceDB, HNSW-SQ",
    store: "lancedb",
    variant: "hnswSq",
    count: 500,
    breadths: ladder(16, 512),
    depths: [0, 2],
  },
  {
    name: "LanceDB, IVF-RQ",
    store: "lancedb",
    variant: "ivfRq",
    count: 500,
    breadths: ladder(8, 256),
    depths: [3, 5, 10],
  },
  { name: "sqlite-vec, bits and rescoring", store: "sqlite-vec", count: 200, breadths: ladder(20, 1280, 2) },
];

const median = ({ seconds }) => quantile(seconds, 0.5);

/** A batch's time at the goal, and the settings to either side of it. */
async function timeBatch(bench, ask, entry) {
  const points = await explore({ ask }, entry, GOAL);
  for (let run = 1; run < bench.runs; run++) await repeat({ ask }, points, [GOAL]);
  return { points, ...pointAt(points, GOAL) };
}

/** The best time of each way of asking. They take turns, so that all meet the same load. */
async function bestInTurns(bench, ways) {
  const best = ways.map(() => Infinity);
  for (let run = 0; run < TURNS_A_RUN * bench.runs; run++)
    for (const [place, ask] of ways.entries()) best[place] = Math.min(best[place], median(await ask()));
  return best;
}

/** A collection's time over the index object's, and a filtered search's over a plain one's. */
async function timeOurs(bench, send, between, count) {
  const [entry] = SETS.sentences.entries;
  const index = await startContender(bench, bench.sentences, entry);
  const bare = (await timeBatch(bench, index.ask, entry)).between;
  const times = await bestInTurns(bench, [
    ...between.map(
      ({ setting }) =>
        () =>
          send({ setting, count }),
    ),
    ...bare.map(
      ({ setting }) =>
        () =>
          index.ask(setting),
    ),
  ]);
  await index.close();
  const atGoal = (points) => {
    const timed = points.map((point) => ({ ...point, seconds: times.shift() }));
    return (pointAt(timed, GOAL) ?? timed[1]).seconds;
  };
  const overIndex = atGoal(between) / atGoal(bare);
  const overPlain = [];
  for (const asked of [{ lone: LONE }, { count }]) {
    const ways = [undefined, FILTER].map((where) => () => send({ setting: [GOAL], where, ...asked }));
    const [plain, filtered] = await bestInTurns(bench, ways);
    overPlain.push(filtered / plain);
  }
  return { overIndex, overPlain };
}

async function timeStore(bench, entry) {
  const { name, store, variant = "", count } = entry;
  const folder = bench.scratch("store");
  const command = (task) =>
    sh`node bench/store-speed.js ${task} ${bench.sentences.file(".")} ${folder} ${store} ${variant}`;
  const load = Number(bench.run(command("load")).stdout);
  const start = () => talkTo(bench.start(onOneCore(command("search"))), name);
  const { send, close } = await start();
  const lone = Math.min(LONE, count);
  const batch = await timeBatch(bench, (setting) => send({ setting, count }), entry);
  const figures = { name, load, best: Math.max(...batch.points.map(({ tenRecall }) => tenRecall)) };
  if (batch.setting) {
    const { setting, seconds, between } = batch;
    const times = [];
    for (const point of between)
      times.push({ ...point, seconds: median(await send({ setting: point.setting, lone })) });
    const fresh = await start();
    const { own, mapped } = await fresh.send({ setting, lone });
    await fresh.close();
    Object.assign(figures, { batch: seconds, lone: (pointAt(times, GOAL) ?? times[1]).seconds, own, mapped });
  }
  if (store === "unq") Object.assign(figures, await timeOurs(bench, send, batch.between, count));
  await close();
  rmSync(folder, { recursive: true });
  return figures;
}

export async function measure(bench) {
  const stores = [];
  for (const store of STORES) stores.push(await timeStore(bench, store));
  return { stores };
}

export function report({ stores }) {
  const [ours] = stores;
  const timeOf = (store, way) => `${duration(store[way])} (${figure(store[way] / ours[way])}x)`;
  const rows = stores.map((store) => [
    store.name,
    duration(store.load),
    ...(store.batch
      ? [
          timeOf(store, "lone"),
          timeOf(store, "batch"),
          `${whole(store.own / 1e6)} MB`,
          `${whole(store.mapped / 1e6)} MB`,
        ]
      : [`reaches only ${points(store.best)}`, "", "", ""]),
  ]);
  return `## Collections beside other embedded stores

Each store is a Node library, at the version in \`bench/stores/package.json\`. It loads the base of Sentences384 on all cores,
with its training or its graph. Then a new process, held to one core, asks for ${K} neighbours. Times are for a query,
interpolated to a 10-recall@10 of ${100 * GOAL}, with their ratio to unq's. A collection gives keys and fields, and the others only ids.

${table(["store", "loading", "one query (median)", "in a batch", "own memory", "mapped files"], rows)}

Memory is what a process gains from opening the store and asking it ${whole(LONE)} single queries. Its own memory is anonymous. Mapped files are pages
of the page cache that it has touched, which all processes share and the system takes back when it needs them. LanceDB reads
its files through that cache too, but does not map them, so they do not show.

A collection's batch takes ${figure(ours.overIndex)} times as long as the index object's on the same rows. Under a filter that passes 10% of them and
is used again and again, one query takes ${figure(ours.overPlain[0])} times as long as without it, and a batch ${figure(ours.overPlain[1])} times.`;
}
