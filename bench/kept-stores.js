// What the sections on collections share. Stores that take minutes to fill are kept beside their data set, as models are.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { splitRows } from "../dist/lib/core/matrix.js";
import { createRandom, normals } from "../dist/lib/core/random.js";
import { collect, openCollection, readVectors } from "../dist/lib/lib/api/index.js";
import { timed } from "./harness.js";

export const COPIES = 10;

export const readMatrix = (path, limit) => collect(readVectors(path, { limit }));
export const vectorsOf = (matrix) => Array.from(splitRows(matrix, 1), ({ data }) => data);

/** The folder of this name, in the page cache. `fill` makes it if it is not there. Remove it to have it made again. */
export async function keptStore(set, name, fill) {
  const folder = set.file(`stores/${name}`);
  if (!existsSync(folder)) {
    mkdirSync(set.file("stores"), { recursive: true });
    rmSync(`${folder}.part`, { recursive: true, force: true });
    await fill(`${folder}.part`);
    renameSync(`${folder}.part`, folder);
  }
  execFileSync("find", [folder, "-type", "f", "-exec", "cat", "{}", "+"], { stdio: "ignore" });
  return folder;
}

/** The base again and again, each time with other noise of a third of its length. `rowsOf` takes each and its first id. */
export async function fillLarge(bench, folder, base, rowsOf) {
  const collection = await openCollection(folder, { metric: "cosine" });
  const noise = normals(base.data.length + COPIES, 1 / 3 / Math.sqrt(base.dim), createRandom(0));
  for (let copy = 0; copy < Math.ceil(COPIES * bench.shrink); copy++) {
    const data = base.data.map((value, at) => value + noise[at + copy]);
    await collection.upsert(rowsOf({ ...base, data }, copy * base.rows));
  }
  await collection.settle();
  await collection.close();
}

/** Gives each task's runs, as `timed` does. The tasks take turns, so that they all meet the same load. */
export async function inTurns(rounds, tasks) {
  const runs = tasks.map(() => []);
  for (let round = 0; round < rounds; round++)
    for (const [place, task] of tasks.entries()) runs[place].push(await timed(() => task(round)));
  return runs;
}

export const secondsOf = (runs) => runs.map(({ seconds }) => seconds);

/** The share of each query's true ids that were found. */
export function shareFound(truth, found) {
  const hits = truth.flatMap((wanted, query) => wanted.map((id) => found[query].includes(id)));
  return hits.filter(Boolean).length / hits.length;
}

export const idsOf = (hits) => hits.map(({ id }) => id);
