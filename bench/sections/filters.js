import { openCollection } from "../../dist/lib/lib/api/index.js";
import { quantile, timed } from "../harness.js";
import { fillLarge, idsOf, inTurns, keptStore, readMatrix, secondsOf, shareFound, vectorsOf } from "../kept-stores.js";
import { duration, figure, points, table, whole } from "../markdown.js";
import { K } from "../sweep.js";

const USERS = 1000;
const [QUERIES, TRIALS] = [300, 40];
const GOAL = 0.95;

/** A user's rows are scattered. */
const rowsOf = (vectors, first) =>
  vectorsOf(vectors).map((vector, at) => ({
    id: first + at,
    vector,
    fields: { user: (Math.imul(first + at, 0x9e3779b1) >>> 8) % USERS },
  }));

/** Each gives a filter of its own for each number, as an object and in SQL. */
const FILTERS = {
  "0.1%": (user) => [{ user }, `user = ${user}`],
  "10%": (user) => [{ user: { $gte: user, $lt: user + 100 } }, `user >= ${user} and user < ${user + 100}`],
};

/** A setting without a breadth compares every row that passes. */
const LANCEDB = ["btree", "bitmap"].flatMap((scalar) => [
  {
    kind: "hnswSq",
    scalar,
    settings: [[], ...[16, 32, 64, 128, 256].flatMap((ef) => [0, 2].map((depth) => [ef, depth]))],
  },
  {
    kind: "ivfRq",
    scalar,
    settings: [16, 32, 64, 128, 256].flatMap((probes) => [3, 5, 10].map((depth) => [probes, depth])),
  },
]);

/** The true neighbours come last, so that they warm nothing up. */
async function judge(ways, numbers, truthOf) {
  const runs = await inTurns(
    numbers.length,
    ways.map((way) => (round) => way(numbers[round])),
  );
  const truth = await Promise.all(numbers.map(truthOf));
  return runs.map((own) => ({
    seconds: quantile(secondsOf(own), 0.5),
    recall: shareFound(
      truth,
      own.map(({ value }) => value),
    ),
  }));
}

const range = (first, length) => Array.from({ length }, (_, at) => first + at);

async function measureSize(folder, queries, peers) {
  const figures = [];
  for (const [passes, filterOf] of Object.entries(FILTERS)) {
    const collection = await openCollection(folder);
    const ask = (number, options) => collection.search(queries[number % queries.length], options).then(idsOf);
    const truthOf = (number) => ask(number, { where: filterOf(number)[0], exact: true });
    for (const number of range(0, queries.length)) await ask(number);
    const first = await timed(() => ask(0, { where: filterOf(USERS - 1)[0] }));
    const ways = peers.map((peer) => (number) => peer.search(queries[number], filterOf(number)[1]));
    const trials = ways.length ? await judge(ways, range(QUERIES, TRIALS), truthOf) : [];
    const [best] = trials.filter(({ recall }) => recall >= GOAL).sort((a, b) => a.seconds - b.seconds);
    const place = trials.indexOf(best);
    const own = [(number) => ask(number, { where: filterOf(number)[0] }), (number) => ask(QUERIES + number)];
    const [ours, plain, theirs] = await judge(best ? [...own, ways[place]] : own, range(0, QUERIES), truthOf);
    const rows = await collection.count();
    figures.push({ rows, passes, first: first.seconds, ours, plain: plain.seconds, theirs, peer: peers[place]?.name });
    await collection.close();
  }
  return figures;
}

export async function measure(bench) {
  const { sentences } = bench;
  const lancedb = await import("../stores/lancedb.js");
  const unq = await import("../stores/unq.js");
  const base = await readMatrix(sentences.base);
  const queries = vectorsOf(await readMatrix(sentences.query, 2 * QUERIES));
  const peers = [];
  for (const { kind, scalar, settings } of LANCEDB) {
    const folder = await keptStore(sentences, `users-${kind}`, (into) => lancedb.load(into, rowsOf(base, 0), kind));
    const search = await lancedb.openFiltered(folder, bench.scratch(kind + scalar), K, kind, scalar);
    for (const setting of settings)
      peers.push({
        name: [kind, scalar, ...setting].join(" "),
        search: (query, sql) => search([query], setting, sql).then(([ids]) => ids),
      });
  }
  const small = await keptStore(sentences, "users", (into) => unq.load(into, rowsOf(base, 0)));
  const beside = await measureSize(small, queries, peers);
  const large = await keptStore(sentences, "users-large", (into) => fillLarge(bench, into, base, rowsOf));
  return [...beside, ...(await measureSize(large, queries, []))];
}

export function report(figures) {
  const against = (seconds, ours) => `${duration(seconds)} (${figure(seconds / ours.seconds)}x)`;
  const rows = figures.map(({ rows, passes, first, ours, plain, theirs }) => [
    whole(rows),
    passes,
    duration(ours.seconds),
    points(ours.recall),
    against(plain, ours),
    theirs ? against(theirs.seconds, ours) : "",
    duration(first),
  ]);
  return `## New filters

Each query of Sentences384 has a filter that has not been used before, on one numeric field. Times are medians, on all cores. LanceDB has a scalar index,
and the fastest of its indexes and settings that reaches a 10-recall@10 of ${100 * GOAL}.

${table(["rows", "passing", "unq", "10-recall@10", "without a filter", "LanceDB", "the field's first use"], rows)}`;
}
