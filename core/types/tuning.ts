/** The three knobs of a search. */
export interface Setting {
  /** The lists that a query reads: Faiss's nprobe. */
  readonly probes: number;
  /** The codes that go on to the rerank. */
  readonly candidates: number;
  /** Those of them that are fetched from the originals, if not all. */
  readonly rescore?: number;
}

export interface Trial extends Setting {
  /** k-recall@k */
  readonly recall: number;
  /** What other queries of the same kind very probably reach too. */
  readonly assured: number;
  readonly queriesPerSecond: number;
}
