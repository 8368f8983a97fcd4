// unq-tune on a collection, which knows its queries' true neighbours itself.
import type { Found } from "../../core/collection/rows.ts";
import { DataError } from "../../core/errors.ts";
import { type Matrix, type Neighbours, sliceRows } from "../../core/matrix.ts";
import { TRIAL_ROWS } from "../../core/search/calibrate.ts";
import { frontierOf, reaches, type Timed, timedOf } from "../../core/search/tune.ts";
import { currentKernels } from "../../lib/io/kernels.ts";
import { note } from "../../lib/io/stderr.ts";
import { describeCollection } from "../../lib/store/describe.ts";
import { type Folder, openFolder } from "../../lib/store/folder.ts";
import { maintain } from "../../lib/store/maintenance.ts";
import { createReader } from "../../lib/store/reader.ts";
import { saveTrialQueries } from "../../lib/store/writer.ts";
import { showingProgress } from "./collection.ts";
import { bestTime, type QueryReader, reachedText, type Tuned, type TuningFlags, tableOf } from "./tuning.ts";

const GOALS = [0.8, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 1];

/** With a number for each key. */
function neighboursOf(all: readonly Found[], k: number, numbers: Map<string, bigint>): Neighbours {
  const keys = all.flatMap(({ keys, places }) => Array.from(places, (place) => String(keys[place])));
  for (const key of keys) if (!numbers.has(key)) numbers.set(key, BigInt(numbers.size));
  const ids = BigInt64Array.from(keys, (key) => numbers.get(key) as bigint);
  return { queries: ids.length / k, k, ids, distances: new Float64Array(0) };
}

function trialsOf(folder: Folder, queries: Matrix, wanted: number): (Timed & { goal: number })[] {
  const reader = createReader(currentKernels(), folder);
  const k = Math.min(wanted, reader.count());
  if (k === 0) throw new DataError(`${folder.name}: has no rows yet; add some first`);
  const numbers = new Map<string, bigint>();
  const truth = {
    data: neighboursOf(reader.search(queries, { k, recall: 1 }), k, numbers).ids,
    rows: queries.rows,
    dim: k,
  };
  return GOALS.map((goal) => {
    const { value, seconds } = bestTime(() => reader.search(queries, { k, recall: goal }));
    return { goal, ...timedOf(neighboursOf(value, k, numbers), seconds, truth, k) };
  });
}

async function save(folder: Folder, queries: Matrix, goal?: number): Promise<Tuned> {
  await saveTrialQueries(folder, sliceRows(queries, 0, TRIAL_ROWS), goal);
  await maintain(currentKernels(), folder, { ...showingProgress(), waits: true });
  const info = describeCollection(folder);
  note(`a 10-recall@10 of ${info.recall}, for a goal of ${info.goal}`);
  return { json: info, text: `--recall ${info.goal}\n` };
}

/** `read` gives the queries. */
export async function tuneCollection(
  path: string,
  { k, recall: goal, save: saves }: TuningFlags,
  read: QueryReader,
): Promise<Tuned> {
  const folder = openFolder(path, saves ? "write" : "read");
  try {
    const queries = await read(folder.reading(({ dim, metric }) => ({ dim, metric })));
    if (saves) return await save(folder, queries, goal);
    const trials = trialsOf(folder, queries, k);
    const frontier = frontierOf(trials);
    const curve = frontier.map((trial) => ({ ...trial, label: `${trial.goal}` }));
    if (goal === undefined)
      return { json: frontier, text: tableOf(["--recall"], frontier, (trial) => [trial.goal], k), curve };
    // An exact search is sure to reach any goal.
    const chosen = trials.find((trial) => reaches(trial, goal) || trial.goal === 1) as (typeof trials)[number];
    note(reachedText(chosen, k));
    return { json: chosen, text: `--recall ${chosen.goal}\n`, curve };
  } finally {
    folder.close();
  }
}
