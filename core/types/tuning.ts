/** The three knobs of a search. */
export interface Setting {
  readonly probes: number;
  readonly candidates: number;
  readonly rescore?: number;
}

export interface Trial extends Setting {
  /** k-recall@k */
  readonly recall: number;
  /** What other queries of the same kind very probably reach too. */
  readonly assured: number;
  readonly queriesPerSecond: number;
}
