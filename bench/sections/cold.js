import { readFileSync } from "node:fs";
import { quantile, sh } from "../harness.js";
import { duration, figure, table, whole } from "../markdown.js";

/** So few that they seldom want the same page. */
const QUERIES = 20;
const TURNS = 7;

/** A mapped page cannot be dropped, so each turn is a new process. */
function measureCase(bench, { index, vectors }, cachedBytes) {
  const { query } = bench.sentences;
  const turns = Array.from({ length: TURNS }, (_, turn) => {
    for (const file of [index, vectors].filter(Boolean)) {
      bench.run(sh`sync ${file}; head -c ${cachedBytes(file)} ${file} > /dev/null`);
      // Reading the start has read ahead, so the rest is dropped afterwards.
      bench.run(sh`dd if=${file} iflag=nocache,skip_bytes skip=${cachedBytes(file)} count=0 status=none`);
    }
    const line = sh`node bench/cold-speed.js ${index} ${query} ${turn * (QUERIES + 1)} ${QUERIES} ${vectors ?? ""}`;
    return JSON.parse(bench.run(line).stdout);
  });
  const middle = (name) =>
    quantile(
      turns.map((turn) => turn[name]),
      0.5,
    );
  return { seconds: middle("seconds"), reads: middle("reads"), bytes: middle("bytes") };
}

export function measure(bench) {
  const { file, base } = bench.sentences;
  const tailed = { index: file("fast-192.index") };
  const rescored = { index: file("fast-48.index"), vectors: base };
  const sizes = Object.fromEntries(
    [tailed.index, rescored.index, base].map((path) => [path, readFileSync(path).length]),
  );
  const heads = {
    ...sizes,
    [tailed.index]: readFileSync(tailed.index).indexOf("TAIL\xf0\x0f\0\0", 0, "latin1"),
    [base]: 0,
  };
  const caches = { everything: (path) => sizes[path], "the lists": (path) => heads[path], nothing: () => 0 };
  return Object.entries({ "48 + 144 bytes, alone": tailed, "48 bytes, rescored": rescored }).flatMap(([name, files]) =>
    Object.entries(caches).map(([cached, cachedBytes]) => ({
      name,
      cached,
      ...measureCase(bench, files, cachedBytes),
    })),
  );
}

export function report(rows) {
  const cells = rows.map(({ name, cached, seconds, reads, bytes }) => [
    name,
    cached,
    duration(seconds),
    figure(reads),
    whole(bytes / 1000),
  ]);
  return `## A cold cache

A new process opens an index of Sentences384, warms up on one query, and asks ${QUERIES} others singly, at the default recall. Each row is the median of ${TURNS} such
processes, for one query. Reads are those of the virtual disk, with the system's read-ahead, by which the warm-up brings in most lists of so small an index.

${table(["index", "in the page cache", "time", "reads", "kB read"], cells)}`;
}
