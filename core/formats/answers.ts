// Results as a user sees them: by label, and with inner products the right way up.
import type { Metric } from "../matrix.ts";

/** A string is a label, and is written as text. */
export type Name = string | number | bigint;

/** One query's results, nearest first. Under ip the scores are the products themselves. */
export interface Answer {
  /** Its number or its key. */
  readonly query: Name;
  /** For a query that goes by its number. Text has it last, so that nothing else moves. */
  readonly label?: string;
  /** Each result's id or label. */
  readonly names: readonly Name[];
  /** Each result's distance or product, or its score in a search by words. */
  readonly scores: readonly number[];
  /** Beside the scores of words and a vector fused. Only jsonl holds them. */
  readonly distances?: readonly number[];
  /** Each result's, as JSON. Only jsonl holds them. */
  readonly fields?: readonly string[];
}

/** Some queries' answers under one metric. */
export interface AnswerBatch {
  /** Names the column of scores. */
  readonly metric?: Metric;
  readonly byWords?: boolean;
  /** In the queries' order. */
  readonly answers: Iterable<Answer>;
}

export const scoreName = (metric?: Metric, byWords = false): string =>
  byWords ? "score" : metric === "ip" ? "product" : "distance";

/** Which columns of Parquet or Arrow are text. */
export interface TextColumns {
  /** Whether results go by label. */
  readonly ids: boolean;
  /** Whether queries do. If this is absent, the first of them tells. */
  readonly queries?: boolean;
}
