// What a training run shows and saves as it goes: the progress line, the log and the checkpoint.
import { appendFileSync, existsSync, writeFileSync } from "node:fs";
import { decodeCheckpoint, encodeCheckpoint } from "../../core/formats/checkpoint.ts";
import { dot, type Matrix, sliceRows, splitRows } from "../../core/matrix.ts";
import { DEFAULT_CANDIDATES } from "../../core/search/plan.ts";
import { RECALL_AT } from "../../core/train/evaluate.ts";
import type { Fitted } from "../../core/train/fit.ts";
import type { Report } from "../../core/train/session.ts";
import type { Checkpoint } from "../../core/types/snapshot.ts";
import { blame } from "../../lib/io/failure.ts";
import { readWhole } from "../../lib/io/input.ts";
import { writeOutput } from "../../lib/io/output.ts";
import { heedSignals } from "../../lib/io/signals.ts";
import { note } from "../../lib/io/stderr.ts";
import { startProgress } from "./progress.ts";

const LOG_SECONDS = 1;
/** Saving waits this long at least, and takes at most this share of the time. */
const SAVE_SECONDS = 1;
const SAVE_SHARE = 0.005;

export const readCheckpoint = async (path?: string): Promise<Checkpoint | undefined> =>
  path && existsSync(path) ? readWhole(path, decodeCheckpoint) : undefined;

export interface Records {
  /** The path of --log. */
  readonly log?: string;
  /** The path of --checkpoint. */
  readonly checkpoint?: string;
  /** Names the data and the settings. */
  readonly run: string;
  /** The most that the learn set was cut down to. */
  readonly sampleFloats: number;
  /** Whether it goes on from a checkpoint. */
  readonly resumed: boolean;
  /** Since the run began, earlier attempts included. */
  readonly seconds: () => number;
}

const figure = (value: number): string => `${Number(value.toPrecision(4))}`;

export async function follow(training: AsyncGenerator<Report, Fitted>, records: Records): Promise<Fitted> {
  const { log, checkpoint, run, sampleFloats, seconds } = records;
  const write = async (entry: object): Promise<void> => {
    if (log)
      await blame(log, () => appendFileSync(log, `${JSON.stringify({ seconds: +seconds().toFixed(2), ...entry })}\n`));
  };
  if (log && !records.resumed) await blame(log, () => writeFileSync(log, ""));
  const progress = startProgress("samples");
  let logAt = 0;
  let saveAt = 0;
  let savedPhase = "";
  let heldOut = "";
  let first: Report | undefined;
  for (let next = await training.next(); ; next = await training.next()) {
    if (next.done) {
      progress.finish();
      await write({ phase: "done", ...next.value.evaluation });
      return next.value;
    }
    const { snapshot, ...report } = next.value;
    const { phase, done, samples, loss, heldOutError } = report;
    // A resumed run measures its rate and its time left from where it took over.
    first ??= records.resumed ? report : { phase, done: 0, samples: 0 };
    if (heldOutError !== undefined) heldOut = `, held-out ${figure(heldOutError)}`;
    const text = `${phase}${loss === undefined ? "" : `, loss ${figure(loss)}`}${heldOut}`;
    progress.update(samples - first.samples, (done - first.done) / (1 - first.done), text);
    if (heldOutError !== undefined || seconds() >= logAt) {
      await write(report);
      logAt = seconds() + LOG_SECONDS;
    }
    await heedSignals();
    const now = seconds();
    if (checkpoint && snapshot && (now >= saveAt || phase !== savedPhase)) {
      await writeOutput(checkpoint, [encodeCheckpoint({ ...(await snapshot()), run, sampleFloats, seconds: now })]);
      savedPhase = phase;
      saveAt = now + Math.max(SAVE_SECONDS, (seconds() - now) / SAVE_SHARE);
    }
  }
}

/** From this many dimensions on, the default size of a code keeps little of a vector. */
const WIDE_DIM = 256;
const LENGTHS_SEEN = 200;

interface Asked {
  readonly recipe: string;
  readonly bytes?: number;
  readonly recall?: number;
  readonly metric?: string;
}

/** Says what would serve better than a default. */
export function advise(learn: Matrix, { bytes, recall, metric }: Asked): void {
  const { dim } = learn;
  if (!bytes && !recall && dim >= WIDE_DIM)
    note(
      `the default of 8 bytes keeps little of ${dim} dimensions; --bytes ${Math.min(128, Math.ceil(dim / 8))} would find far more`,
    );
  const rows = [...splitRows(sliceRows(learn, 0, LENGTHS_SEEN), 1)];
  if (!metric && rows.length && rows.every(({ data }) => Math.abs(dot(data, data) - 1) < 0.01))
    note(
      "the vectors have unit length, so --metric cosine may serve better: it takes queries of any length, and gives cosine distances",
    );
}

const NAMED_OUTLIERS = 10;

/** `rowOf` gives a learn vector's place in the user's file. */
export function summarise(fitted: Fitted, { recipe, recall }: Asked, rowOf: (row: number) => number): void {
  const { evaluation, fellBack, outliers } = fitted;
  const { queries, base, depth, scores } = evaluation;
  if (outliers.length) {
    const rows = outliers.map(rowOf).sort((a, b) => a - b);
    const named = rows
      .slice(0, NAMED_OUTLIERS)
      .map((row) => `row ${row}`)
      .join(", ");
    const more = rows.length > NAMED_OUTLIERS ? ` and ${rows.length - NAMED_OUTLIERS} more` : "";
    note(`training left out ${named}${more}, as far outside all other vectors; look there for wild values`);
  }
  const percent = (share: number): string => (100 * share).toFixed(1);
  const row = (name: string, cells: string[]): void =>
    note(name.padEnd(8) + cells.map((cell) => cell.padStart(11)).join(""));
  note(`${queries} held-out vectors, searched for among ${base} of the training ones:`);
  row("", ["error", ...RECALL_AT.map((k) => `R@${k}`), `in top ${depth}`, " 10-recall@10"]);
  scores.forEach(({ error, recall, shortlist, tenRecall }, i) => {
    row(i ? "opq" : recipe, [
      figure(error),
      ...recall.map(percent),
      percent(shortlist),
      percent(tenRecall).padStart(13),
    ]);
  });
  note(
    `the scan's top ${depth} here stands for ${DEFAULT_CANDIDATES} candidates among a million; a larger base lowers every recall`,
  );
  const { bytes, scanBytes } = fitted.model.settings;
  if (recall) note(`--recall ${recall} picked --bytes ${bytes}`);
  if (scanBytes)
    note(`the scan reads a head of ${scanBytes} bytes, and the other ${bytes - scanBytes} only for candidates`);
  if (fellBack)
    note(`training did not beat OPQ's ${fellBack}, so the model is OPQ's; more vectors or more --time may help`);
}
