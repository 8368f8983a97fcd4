/**
 * Remembers what `make` gave for each pair of objects, for as long as both live. This is how weights are packed once,
 * however many calls use them.
 */
export function memoised<First extends object, Second extends object, Made>(
  make: (first: First, second: Second) => Made,
): (first: First, second: Second) => Made {
  const kept = new WeakMap<First, WeakMap<Second, Made>>();
  return (first, second) => {
    const own = kept.get(first) ?? new WeakMap<Second, Made>();
    kept.set(first, own);
    if (!own.has(second)) own.set(second, make(first, second));
    return own.get(second) as Made;
  };
}
