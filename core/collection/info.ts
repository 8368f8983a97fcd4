import type { Metric } from "../matrix.ts";
import type { Store } from "./storage.ts";

/** What unq-info prints. */
export interface CollectionInfo {
  kind: "collection";
  count: number;
  dim: number | null;
  metric: Metric;
  bytes: number | null;
  store: Store;
  fields: string[];
  /** Those whose words are indexed. */
  text: string[];
  /** The recall that was asked for. */
  goal: number;
  /** The 10-recall@10 that was measured, and the queries that it was measured on, in words. */
  recall: number;
  measuredOn: string;
  /** The lists that a typical query reads, and the candidates that it scores. */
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
