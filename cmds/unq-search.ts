import { answersOf, neighboursOf } from "../core/collection/answers.ts";
import { USUAL_K } from "../core/collection/rows.ts";
import type { State } from "../core/collection/state.ts";
import { textsIn } from "../core/collection/words.ts";
import { DataError, UsageError } from "../core/errors.ts";
import type { Answer, AnswerBatch } from "../core/formats/answers.ts";
import { parseExactJson } from "../core/formats/exact-json.ts";
import { encodeAnswers, holdsLabels, isText, type ResultFormat } from "../core/formats/results.ts";
import { writeResults } from "../core/formats/results-stream.ts";
import { type Kept, quote } from "../core/formats/vectors/block.ts";
import { MAX_K } from "../core/limits.ts";
import { type Matrix, sliceRows, zeros } from "../core/matrix.ts";
import { fingerprintRows, type QueryLabels } from "../core/types/results.ts";
import { loadKernels } from "../lib/io/kernels.ts";
import { refuseTerminal, writeOutput } from "../lib/io/output.ts";
import { note } from "../lib/io/stderr.ts";
import { isPipe } from "../lib/io/windows.ts";
import { openFolder } from "../lib/store/folder.ts";
import { createReader, type Reader, type Request } from "../lib/store/reader.ts";
import { whereFlag } from "./cli/collection.ts";
import { runCommand } from "./cli/command.ts";
import { flag, integer, recallFlag, text, threads, toggle } from "./cli/flags.ts";
import { resultFlags, resultFormat, writeNeighbours } from "./cli/neighbours.ts";
import { withProgress } from "./cli/progress.ts";
import { queryLabelColumn, type ReaderFlags, readerFlags, readQueries } from "./cli/vectors.ts";

/** Some queries, with their answers. */
interface Answered extends Matrix, QueryLabels {
  readonly answers: Answer[];
}

interface QueryFlags extends ReaderFlags {
  readonly labelColumn?: string;
  readonly match?: string;
  readonly matchColumn?: string;
}

/** The words in a query's column, which is a table's cell or JSON. */
function wordsIn(kept: Kept | undefined, column: string, query: number): string {
  const cell = kept?.get(column);
  if (cell === undefined)
    throw new DataError(`query ${query} has no field ${quote(column)} beside its vector; check --match-column`);
  return typeof cell === "string" ? textsIn(parseExactJson(cell)).join(" ") : cell.text;
}

async function* answerQueries(
  reader: Reader,
  request: Request,
  { metric, dim }: State,
  path: string | undefined,
  { labelColumn, match, matchColumn, ...flags }: QueryFlags,
): AsyncGenerator<Answered> {
  let asked = 0;
  const reading = { ...flags, queryLabelColumn: labelColumn };
  const keep = matchColumn === undefined ? undefined : [matchColumn];
  for await (const { kept, ...queries } of readQueries(path, reading, { dim, dimOf: "the collection", metric, keep })) {
    const numbers = Array.from({ length: queries.rows }, (_, query) => asked + query);
    const names = queries.queryLabels ?? numbers;
    const wordsOf = (query: number, at: number) => match ?? wordsIn(kept?.[at], matchColumn as string, query);
    const texts = match || keep ? numbers.map(wordsOf) : undefined;
    let start = 0;
    for (const found of reader.search(queries, { ...request, texts })) {
      const end = start + found.counts.length;
      const queryLabels = queries.queryLabels?.slice(start, end);
      const answers = answersOf(found, names.slice(start, end), !!texts);
      yield { ...sliceRows(queries, start, end), queryLabels, answers };
      start = end;
    }
    asked += queries.rows;
  }
}

async function* answerWords(reader: Reader, request: Request, words: string): AsyncGenerator<Answered> {
  if (isPipe(0)) note("searching by the words alone; give - for QUERIES to read vectors from the pipe");
  const [found] = reader.search(zeros(1, 0), { ...request, texts: [words] });
  yield { ...zeros(1, 0), answers: answersOf(found, [0]) };
}

async function* answerRows(reader: Reader, request: Request): AsyncGenerator<Answered> {
  for (const found of reader.searchSelf(request)) yield { ...found.queries, answers: answersOf(found, found.selves) };
}

await runCommand({
  name: "unq-search",
  usage: "DIR [QUERIES]",
  summary: "Finds each query's nearest rows in a collection, by its vector, its words or both.",
  about:
    "It finds about the share of the true neighbours that --recall asks for, and each query reads as much as " +
    "that takes. In a pipe it writes tsv, and --to jsonl adds each row's fields. The formats of " +
    "integers work where the keys are numbers. With --self --within it lists the near-duplicates, each pair once. " +
    "Words give a score, highest first, in place of the distance. With --match and no QUERIES they are searched alone; - names standard input.",
  examples: [
    'unq-search notes query.bvecs -k 3 --where "year >= 2020" --to jsonl',
    'unq-search notes --match "tree ferns" --group-by year',
    "unq-search notes --self --within 0.05",
  ],
  flags: {
    k: integer(`rows for each query (default: ${USUAL_K}, or no limit with --within)`, 1, MAX_K),
    where: whereFlag("find only rows that pass this condition in SQL"),
    match: text("also find rows by these words, in the fields that unq-add --text named"),
    matchColumn: text("the column or JSON field that holds each query's own words"),
    groupBy: text("give only the best row for each value of this field"),
    within: flag("find only rows at this distance or less; under ip, at this product or more", "a number", (given) =>
      given.trim() && Number.isFinite(Number(given)) ? Number(given) : undefined,
    ),
    recall: recallFlag("the share of the true neighbours to find (default: the collection's)"),
    exact: toggle("compare each query with every row"),
    self: toggle("take the rows as the queries, and leave each out of its own answer"),
    to: resultFlags.to,
    labelColumn: queryLabelColumn,
    ...readerFlags,
    threads,
  },
  async run(flags, [path, queries]) {
    const { within, where: filter, exact, self, match, matchColumn, groupBy } = flags;
    const byWords = !!(match ?? matchColumn);
    const k = flags.k ?? (within === undefined ? USUAL_K : Infinity);
    const format = resultFormat({ to: flags.to, output: flags.output }, "tsv");
    if (exact && flags.recall) throw new UsageError("--exact finds all the neighbours; leave --recall out");
    const reading = Object.keys({ ...readerFlags, labelColumn: true }).some(
      (name) => flags[name as keyof typeof flags],
    );
    if (self && (queries || reading)) throw new UsageError("--self reads no queries; leave them and their flags out");
    if (self && (byWords || groupBy)) throw new UsageError("--self takes neither words nor groups; leave them out");
    if (match && matchColumn) throw new UsageError("--match and --match-column each give the words; pick one");
    if (match && !queries && reading)
      throw new UsageError("--match reads no queries unless QUERIES is given; give - for standard input");
    if (byWords && within !== undefined)
      throw new UsageError("--within is a distance, and words give scores; leave one of them out");
    if (byWords && format === "stream")
      throw new UsageError("a stream holds distances, and words give scores; use --to tsv");
    if (k === Infinity && !holdsLabels(format))
      throw new UsageError(`${format} has the same number of ids for each query; give -k, or use --to tsv`);
    const folder = openFolder(path, "read");
    const reader = createReader(loadKernels(flags.threads), folder);
    const state = folder.reading((state) => state);
    const { metric } = state;
    const request = { k, within, filter, groupBy, recall: exact ? 1 : flags.recall };

    function answers(): AsyncGenerator<Answered> {
      if (self) return answerRows(reader, request);
      if (match && !queries) return answerWords(reader, request, match);
      return answerQueries(reader, request, state, queries, flags);
    }

    async function* batches(): AsyncGenerator<Answered & AnswerBatch> {
      // A broken filter is refused before any query has come, and each format gets its header.
      reader.search(zeros(0, 0), { ...request, texts: byWords ? [] : undefined });
      yield { ...zeros(0, 0), metric, byWords, answers: [] };
      const all = answers();
      for await (const batch of withProgress(all, "queries")) yield { ...batch, metric, byWords };
    }
    if (!isText(format)) refuseTerminal(flags.output, "use --to tsv");
    if (holdsLabels(format)) {
      const labelled = !isText(format) && folder.reading(() => folder.catalogue.keyKinds()) !== "numbers";
      return writeOutput(
        flags.output,
        encodeAnswers(batches(), format as ResultFormat, { ids: labelled, queries: self ? labelled : undefined }),
      );
    }

    // Keys can be any numbers, so a stream names no ranges, and promises no more than k results.
    const origin = { metric, model: null, wanted: k, ranges: [], count: Math.max(k + 1, reader.count()), ragged: true };
    async function* numbered() {
      for await (const batch of batches())
        yield {
          ...neighboursOf(batch.answers, k, metric),
          origin,
          fingerprints: fingerprintRows(batch),
          queryLabels: batch.queryLabels,
        };
    }
    await writeNeighbours(
      numbered(),
      { output: flags.output, to: format },
      { usual: "stream", metric, stream: writeResults },
    );
  },
});
