// The stages of a search cut their queries into other batches, but keep their order. So labels wait in a queue meanwhile.
import type { Batches } from "../matrix.ts";
import type { QueryLabels } from "../types/results.ts";

type Counted = { readonly rows: number } | { readonly queries: number };

export interface LabelQueue {
  /** Passes a stage's input through. The first query settles whether there are labels. */
  from<Batch extends QueryLabels & Counted>(batches: Batches<Batch>): AsyncGenerator<Batch>;
  /** Gives the stage's output its labels back. */
  onto<Batch extends { readonly queries: number }>(batches: Batches<Batch>): AsyncGenerator<Batch & QueryLabels>;
}

export function createLabelQueue(): LabelQueue {
  const waiting: (readonly string[])[] = [];
  let taken = 0;

  function take(count: number): string[] {
    const labels: string[] = [];
    while (waiting.length && labels.length < count) {
      labels.push(waiting[0][taken]);
      taken++;
      if (taken < waiting[0].length) continue;
      waiting.shift();
      taken = 0;
    }
    return labels;
  }

  let labelled: boolean | undefined;
  return {
    async *from(batches) {
      for await (const batch of batches) {
        const count = "rows" in batch ? batch.rows : batch.queries;
        if (count) labelled ??= !!batch.queryLabels;
        if (count && labelled) waiting.push(batch.queryLabels ?? Array(count).fill(""));
        yield batch;
      }
    },
    async *onto(batches) {
      for await (const batch of batches) yield { ...batch, queryLabels: labelled ? take(batch.queries) : undefined };
    },
  };
}
