// What a hit of a search by words carries to the next page: the figures that its first page was scored by.
import type { Statistics } from "../../core/collection/matches.ts";
import type { Scale } from "../../core/collection/ranking.ts";
import { UsageError } from "../../core/errors.ts";

export interface Cursor {
  readonly statistics: Statistics;
  /** Where a vector is fused in. */
  readonly scale?: Scale;
}

export function cursorOf({ statistics: { meanLength, weights }, scale }: Cursor): string {
  const numbers = Float64Array.of(meanLength, ...weights, ...(scale ?? []));
  return Buffer.from(numbers.buffer).toString("base64url");
}

export function parseCursor(text: string | undefined, terms: number, isFused: boolean): Cursor {
  const bytes = new Uint8Array(Buffer.from(text ?? "", "base64url"));
  const numbers = new Float64Array(bytes.buffer, 0, bytes.length >> 3);
  if (numbers.length !== 1 + terms + (isFused ? 3 : 0) || !numbers.every(Number.isFinite))
    throw new UsageError("after takes a hit of the same search, with its cursor; give the last one of the page before");
  const [meanLength, ...weights] = numbers.subarray(0, 1 + terms);
  const [topScore, first, spread] = numbers.subarray(1 + terms);
  return { statistics: { meanLength, weights }, scale: isFused ? [topScore, first, spread] : undefined };
}
