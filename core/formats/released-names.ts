// Files and flags keep the names under which they were released. This is the one place that knows them.

/** From the code's name to the released one. */
const RELEASED_NAMES: Readonly<Record<string, string>> = {
  // A model's settings.
  normPenalty: "strayWeight",
  // The flags of the paper's recipe, which name a checkpoint's run too.
  gumbelTemperature: "softness",
  finalGumbelTemperature: "finalSoftness",
  // A checkpoint's counters.
  "fast.state.chain.state.recoveries": "fast.state.chain.state.setbacks",
};

const CODE_NAMES = Object.fromEntries(Object.entries(RELEASED_NAMES).map(([own, released]) => [released, own]));

const renamer =
  (names: Readonly<Record<string, string>>) =>
  <Value>(values: Readonly<Record<string, Value>>): Record<string, Value> =>
    Object.fromEntries(
      Object.entries(values).map(([key, value]) => [Object.hasOwn(names, key) ? names[key] : key, value]),
    );

export const withReleasedNames = renamer(RELEASED_NAMES);
export const withCodeNames = renamer(CODE_NAMES);
