import type { Batches, Neighbours } from "../../core/matrix.ts";
import { clearProgress, drawProgress, showsProgress } from "../../lib/io/stderr.ts";

const REDRAW_MS = 200;

function amount(count: number): string {
  const power = Math.max(0, Math.min(4, Math.floor(Math.log10(count) / 3)));
  return `${Number((count / 1000 ** power).toPrecision(3))}${["", "k", "M", "G", "T"][power]}`;
}

function clock(seconds: number): string {
  const whole = Math.ceil(seconds);
  if (whole < 60) return `${whole}s`;
  if (whole < 3600) return `${Math.floor(whole / 60)}m ${whole % 60}s`;
  return `${Math.floor(whole / 3600)}h ${Math.floor(whole / 60) % 60}m`;
}

export interface Progress {
  /** `count` units are done, which is `fraction` of the work where that is known. Cheap to call often. */
  update(count: number, fraction?: number, text?: string): void;
  /** Wipes the line. */
  finish(): void;
}

/** A line that redraws itself on a terminal's standard error. An empty `unit` hides the count and the rate. */
export function startProgress(unit: string): Progress {
  if (!showsProgress()) return { update() {}, finish() {} };
  const started = Date.now();
  let drawnAt = started;
  const update = (count: number, fraction?: number, text?: string): void => {
    if (Date.now() - drawnAt < REDRAW_MS) return;
    drawnAt = Date.now();
    const seconds = (drawnAt - started) / 1000;
    const parts = [
      unit && `${amount(count)} ${unit}, ${amount(count / seconds)}/s`,
      fraction && `${Math.floor(100 * fraction)}%, ${clock(Math.max(0, seconds / fraction - seconds))} left`,
      text,
    ];
    drawProgress(parts.filter(Boolean).join(", "));
  };
  return { update, finish: clearProgress };
}

/** Passes batches through, showing how many units their consumer has finished with. */
export async function* counting<Batch>(
  batches: Batches<Batch>,
  unit: string,
  unitsIn: (batch: Batch) => number,
  fraction?: (count: number) => number | undefined,
): AsyncGenerator<Batch> {
  const progress = startProgress(unit);
  let count = 0;
  try {
    for await (const batch of batches) {
      yield batch;
      count += unitsIn(batch);
      progress.update(count, fraction?.(count));
    }
  } finally {
    progress.finish();
  }
}

export const withProgress = <Batch extends { readonly rows: number }>(
  batches: AsyncIterable<Batch> & { fraction?(): number | undefined },
  unit = "vectors",
): AsyncGenerator<Batch> => counting(batches, unit, ({ rows }) => rows, batches.fraction);

export const countQueries = <Batch extends Neighbours>(batches: Batches<Batch>): AsyncGenerator<Batch> =>
  counting(batches, "queries", ({ queries }) => queries);
