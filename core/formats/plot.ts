// Line plots as SVG text.
const WIDTH = 860;
const HEIGHT = 460;
const LEFT = 70;
const RIGHT = 620;
const TOP = 50;
const BOTTOM = 400;
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c6d31", "#777777"];

/** An axis grows to hold its points. */
interface Axis {
  readonly label: string;
  readonly log?: boolean;
  readonly min?: number;
  readonly max?: number;
}

type Point = readonly [x: number, y: number, note?: string | number];

export interface Plot {
  /** Above the plot. */
  readonly title: string;
  /** The horizontal axis. */
  readonly x: Axis;
  /** The vertical axis. */
  readonly y: Axis;
  /** A line each, named in the legend. */
  readonly series: readonly { readonly name: string; readonly points: readonly Point[]; readonly dashed?: boolean }[];
}

const escaped = (text: string | number): string =>
  String(text).replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const text = (x: number, y: number, words: string | number, more = ""): string =>
  `<text x="${x}" y="${y}" ${more}>${escaped(words)}</text>`;
const rounded = (value: number): number => Number(value.toPrecision(12));

function linearTicks(low: number, high: number): number[] {
  const span = high - low || Math.abs(high) || 1;
  const decade = 10 ** Math.floor(Math.log10(span / 7));
  const step = [1, 2, 5, 10].map((times) => times * decade).find((step) => span / step <= 7) ?? decade;
  const first = Math.floor(rounded(low / step));
  const last = Math.ceil(rounded(high / step));
  return Array.from({ length: Math.max(2, last - first + 1) }, (_, i) => rounded((first + i) * step));
}

function logTicks(low: number, high: number): number[] {
  const first = Math.floor(Math.log10(low));
  const ticks = Array.from({ length: Math.ceil(Math.log10(high)) - first + 2 }, (_, i) => 10 ** (first + i))
    .flatMap((decade) => (high / low > 1000 ? [decade] : [decade, 2 * decade, 5 * decade]))
    .map(rounded);
  const start = ticks.findLastIndex((tick) => tick <= low);
  return ticks.slice(start, 1 + ticks.findIndex((tick, i) => i > start && tick >= high));
}

function scale({ log = false, min = Infinity, max = -Infinity }: Axis, values: number[], from: number, to: number) {
  const [low, high] = values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [min, max]);
  const ticks = (log ? logTicks : linearTicks)(low <= high ? low : 1, low <= high ? high : 10);
  const warp = log ? Math.log : Number;
  const share = (value: number): number =>
    (warp(value) - warp(ticks[0])) / (warp(ticks[ticks.length - 1]) - warp(ticks[0]));
  return { ticks, at: (value: number): number => Math.round(10 * (from + share(value) * (to - from))) / 10 };
}

/** Short series get a mark on each point. */
export function linePlot({ title, x, y, series }: Plot): string {
  const fits = (value: number, { log }: Axis): boolean => Number.isFinite(value) && (!log || value > 0);
  const drawable = series.map(({ points }) => points.filter(([a, b]) => fits(a, x) && fits(b, y)));
  const column = (which: 0 | 1): number[] => drawable.flat().map((point) => point[which]);
  const across = scale(x, column(0), LEFT, RIGHT);
  const up = scale(y, column(1), BOTTOM, TOP);
  const number = (tick: number): string => tick.toLocaleString("en", { maximumSignificantDigits: 8 });
  const grid = (path: string): string => `<path d="${path}" stroke="#e3e3e3"/>`;

  // A note that would be written over an earlier one is left out.
  const claimed: { left: number; right: number; top: number }[] = [];
  function claim(left: number, top: number, note: string | number): boolean {
    const right = left + 7 * String(note).length + 3;
    const free = claimed.every((box) => right < box.left || left > box.right || Math.abs(top - box.top) > 11);
    if (free) claimed.push({ left, right, top });
    return free;
  }

  const lines = series.flatMap(({ name, dashed }, i) => {
    const colour = COLOURS[i % COLOURS.length];
    const stroke = `fill="none" stroke="${colour}" stroke-width="2"${dashed ? ' stroke-dasharray="6 4"' : ""}`;
    const points = drawable[i].map(([a, b, note]): Point => [across.at(a), up.at(b), note]);
    const mark = (a: number, b: number): string[] =>
      points.length <= 30 ? [`<circle cx="${a}" cy="${b}" r="3.5" fill="${colour}"/>`] : [];
    const noted = (a: number, b: number, note: Point[2]): string[] =>
      note !== undefined && claim(a, b, note) ? [text(a + 5, b - 8, note, `font-size="11" fill="${colour}"`)] : [];
    const key = TOP + 10 + 22 * i;
    return [
      `<polyline points="${points.map(([a, b]) => `${a},${b}`).join(" ")}" ${stroke}/>`,
      ...points.flatMap(([a, b, note]) => [...mark(a, b), ...noted(a, b, note)]),
      ...(points.length > 1 ? [`<path d="M${RIGHT + 20} ${key}h24" ${stroke}/>`] : []),
      ...mark(RIGHT + 32, key),
      text(RIGHT + 52, key + 4, name),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" width="${WIDTH}" height="${HEIGHT}" font-family="sans-serif" font-size="13">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="white"/>`,
    text(LEFT, 28, title, 'font-size="16" font-weight="bold"'),
    ...across.ticks.map((tick) => grid(`M${across.at(tick)} ${TOP}V${BOTTOM}`)),
    ...across.ticks.map((tick) => text(across.at(tick), BOTTOM + 18, number(tick), 'text-anchor="middle"')),
    ...up.ticks.map((tick) => grid(`M${LEFT} ${up.at(tick)}H${RIGHT}`)),
    ...up.ticks.map((tick) => text(LEFT - 8, up.at(tick) + 4, number(tick), 'text-anchor="end"')),
    text((LEFT + RIGHT) / 2, HEIGHT - 18, x.label, 'text-anchor="middle"'),
    text(-(TOP + BOTTOM) / 2, 18, y.label, 'text-anchor="middle" transform="rotate(-90)"'),
    ...lines,
    "</svg>\n",
  ].join("\n");
}
