// What a hit carries to the next page. With words, that is the figures that the first page was scored by. Without, it is
// the keys of the earlier hits at the same distance, whose order an update would change.
import type { Statistics } from "../../core/collection/matches.ts";
import type { Scale } from "../../core/collection/ranking.ts";
import { UsageError } from "../../core/errors.ts";
import type { PlainHit } from "../../core/library/collection-rows.ts";

/** The last hit of the page before. The numbers that it lacks are NaN. */
export interface LastHit {
  readonly key: string;
  readonly distance: number;
  readonly score: number;
  readonly cursor?: string;
}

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

/** No key holds a NUL. */
const BETWEEN_KEYS = "\0";

/** The keys that have been shown at the distance of a hit without words, its own included. */
export function equalsShown({ key, cursor }: LastHit): string[] {
  const earlier = cursor ? Buffer.from(cursor, "base64url").toString().split(BETWEEN_KEYS) : [];
  return [...earlier, key];
}

/** Gives a cursor to the last hit of a page without words, if it has equals before it. */
export function noteEquals(page: PlainHit[], after?: LastHit): void {
  const last = page[page.length - 1];
  const keys = after && after.distance === last.distance ? equalsShown(after) : [];
  for (let at = page.length - 2; at >= 0 && page[at].distance === last.distance; at--) keys.push(String(page[at].id));
  if (keys.length) last.cursor = Buffer.from(keys.join(BETWEEN_KEYS)).toString("base64url");
}
