// A shell sorts emb_10 before emb_2, and rows that are read in that order get ids that nobody meant.

const NUMBER = /\d+/g;

/** The first two neighbours among `paths` that differ only in their numbers, and whose numbers fall. */
export function outOfOrder(paths: readonly string[]): [string, string] | undefined {
  for (let i = 1; i < paths.length; i++) {
    const before = paths[i - 1];
    const after = paths[i];
    if (before.replace(NUMBER, "0") !== after.replace(NUMBER, "0")) continue;
    const [first, second] = [before, after].map((path) => (path.match(NUMBER) ?? []).map(BigInt));
    const at = first.findIndex((number, j) => number !== second[j]);
    if (at >= 0 && first[at] > second[at]) return [before, after];
  }
  return undefined;
}

/** Hugging Face's `save_to_disk` writes these beside its Arrow files, and Spark the last beside its Parquet. */
const BOOKKEEPING = /(^|\/)(dataset_info\.json|dataset_dict\.json|state\.json|_(common_)?metadata|_SUCCESS)$/;

/** The names that a wildcard swept up with a data set's shards. */
export const bookkeepingAmong = (names: readonly string[]): string[] =>
  names.some((name) => /\.(arrow|parquet)$/.test(name)) ? names.filter((name) => BOOKKEEPING.test(name)) : [];
