/** How hard a search tries. Each query turns this into lists and candidates of its own. */
export interface Effort {
  /** How far past a query's nearest lists and codes a centroid may lie, for its list to be read: see search/lists.ts. */
  readonly slack: number;
  /** The lists that this gives a typical query. */
  readonly probes: number;
  /** A query scores this many times the candidates that it took to meet its ten nearest. */
  readonly patience: number;
  /** The mean candidates that an ordinary query scores, where that was measured. */
  readonly candidates?: number;
}

/** What an effort was measured to give. */
export interface Step extends Effort {
  /** The k-recall@k of ordinary queries. */
  readonly recall: number;
  /** The goal that it is good for, given the luck of those queries, and the recall of hard ones. */
  readonly assured: number;
  /** 0 if there were neither originals nor tails to score. */
  readonly candidates: number;
}

/** Ever greater efforts. There are none where the rows were too few for this k. */
export type Curve = readonly Step[];

export interface Calibration {
  /** The rows that there were. */
  readonly count: number;
  /** What the trial queries were, in words. */
  readonly measuredOn: string;
  /** For an index: its default goal, and the 10-recall@10 that was measured there. */
  readonly usual?: { readonly goal: number; readonly recall: number };
  /** By k. */
  readonly curves: Readonly<Record<number, Curve>>;
}
