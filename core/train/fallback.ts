// Whether a trained model should give way to the OPQ that it was meant to beat.
import { DEFAULT_CANDIDATES } from "../search/plan.ts";
import type { Evaluation, Ranks } from "./evaluate.ts";

/** A loss of recall counts once it passes this share of the queries and two standard errors. */
const TOLERANCE = 0.003;

/** The same queries are asked of both, so only those that one alone answers tell them apart. */
function findsFewer(own: number[], ownLimit: number, other: number[], otherLimit: number): boolean {
  const differences = own.map((rank, query) => +(rank < ownLimit) - +(other[query] < otherLimit));
  const lead = differences.reduce((sum, difference) => sum + difference, 0);
  return -lead > TOLERANCE * own.length + 2 * Math.sqrt(differences.filter(Boolean).length);
}

/** What the first model does worse than the second, if anything. */
export function weakness({ scores, depth }: Evaluation, [own, opq]: readonly Ranks[]): string | undefined {
  const rank = [1, 10].find((k) => findsFewer(own.reranked, k, opq.reranked, k));
  if (rank) return `R@${rank}`;
  // What is not among the candidates cannot be among the first 100, which OPQ's are scaled to here.
  const hundred = Math.ceil((depth * 100) / DEFAULT_CANDIDATES);
  if (findsFewer(own.scanned, depth, opq.reranked, hundred)) return "shortlist";
  // Nibbles accept more error on the axes that matter less, so the error alone does not condemn it.
  return scores[0].error <= scores[1].error || scores[0].recall[0] > scores[1].recall[0] ? undefined : "error";
}
