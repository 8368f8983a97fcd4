/** The first place whose value `holds`, which all later ones must too. */
export function bisect<Value>(values: ArrayLike<Value>, holds: (value: Value) => boolean): number {
  let low = 0;
  let high = values.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (holds(values[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}
