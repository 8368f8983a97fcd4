import type { Codes } from "../matrix.ts";

/** Codes whose ids count up from `firstId`. */
export interface CodeRun {
  readonly firstId: bigint;
  readonly codes: Codes;
}
