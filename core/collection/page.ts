// One page of a ranking, with at most one row of each group.
import { MAX_K } from "../limits.ts";
import { identityOf, termOf } from "./filter/compare.ts";
import type { Literal } from "./filter/condition.ts";
import { byScore, type Ranked, type Ranking } from "./ranking.ts";
import type { View } from "./view.ts";

export interface Groups {
  /** The items that each of these rows has in the field. */
  itemsOf(rows: readonly number[]): unknown[][];
  /** The search's view, less the rows that have any of these. */
  without(items: readonly Literal[]): View;
}

export interface Paging {
  /** It may be Infinity. */
  readonly k: number;
  /** The last hit of the page before. */
  readonly after?: Ranked;
  /** Its row, and others of earlier pages that may since have moved behind it. */
  readonly shown: ReadonlySet<number>;
  readonly groups?: Groups;
}

const WIDENING = 4;
/** Past this width, it pays to filter out the groups that have been found, which may be all that there are. */
const WIDE = 512;

const isLiteral = (item: unknown): item is Literal => item !== undefined && typeof item !== "object";

/** Gives a function that keeps, of each run of rows, those that share no item with one that it kept before. */
function createGrouper({ itemsOf }: Groups, taken: Map<string, Literal>): (ranked: Ranked[]) => Ranked[] {
  return (ranked) => {
    const all = itemsOf(ranked.map(({ row }) => row));
    return ranked.filter((_, at) => {
      const items = all[at].filter(isLiteral);
      const names = items.map((item) => identityOf(termOf(item)));
      if (names.some((name) => taken.has(name))) return false;
      for (const [place, name] of names.entries()) taken.set(name, items[place]);
      return true;
    });
  };
}

export function pageOf(ranking: Ranking, whole: View, { k, after, shown, groups }: Paging): Ranked[] {
  const isLater = (hit: Ranked): boolean => !after || (!shown.has(hit.row) && byScore(after, hit) < 0);
  const taken = new Map<string, Literal>();
  const firstOfGroups = groups ? createGrouper(groups, taken) : (ranked: Ranked[]) => ranked;
  const seen = new Set<number>();
  let page: Ranked[] = [];
  let view = whole;
  for (let width = after || groups ? WIDENING * k : k; ; ) {
    const ranked = ranking(view, k < Infinity ? Math.min(width, MAX_K) : k);
    const fresh = ranked.filter(({ row }) => !seen.has(row));
    for (const { row } of fresh) seen.add(row);
    const found = taken.size;
    page = page.concat(firstOfGroups(fresh).filter(isLater));
    if (page.length >= k || ranked.length < width) return page.sort(byScore).slice(0, k);
    const before = view.count();
    if (groups && width >= WIDE && (view === whole || taken.size > found)) view = groups.without([...taken.values()]);
    if (before - view.count() < width / 2) width *= WIDENING;
  }
}
