interface Steps {
  readonly bytes: number;
  readonly groups: number;
  readonly networks?: number;
}

/**
 * The index of the network that follows a chain's `step`, or -1 if none does. There are from half as many as bytes to as
 * many: a group's first steps have one each, and the others one to a pair. c/ops/chain.c has the same function.
 */
export function networkAfter({ bytes, groups, networks = bytes }: Steps, step: number): number {
  const depth = bytes / groups;
  const own = networks / groups;
  const first = Math.floor(step / depth) * own;
  const level = step % depth;
  const later = depth - 1 - level;
  if (level < 2 * own - depth) return first + level;
  return later % 2 ? -1 : first + own - 1 - later / 2;
}
