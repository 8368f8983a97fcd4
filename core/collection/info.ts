import type { Metric } from "../matrix.ts";

/** What unq-info prints. */
export interface CollectionInfo {
  kind: "collection";
  count: number;
  dim: number | null;
  metric: Metric;
  bytes: number | null;
  fields: string[];
  /** The recall that was asked for. */
  goal: number;
  /** The 10-recall@10 that was measured, with the probes and the candidates that gave it. */
  recall: number;
  probes: number | null;
  candidates: number | null;
  /** The count at the last training. */
  trainedAt: number | null;
  segments: number;
  /** Rows that are in no segment yet, and deleted rows that still take space. */
  unsealed: number;
  deleted: number;
  vectorBytes: number;
  indexBytes: number;
  catalogueBytes: number;
}
