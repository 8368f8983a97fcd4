// Times in the spellings that people and programs write. Each gets one spelling, which sorts as the times do.

const MONTHS = "january february march april may june july august september october november december".split(" ");
const CLOCK = /(?<hour>\d\d?):(?<minute>[0-5]\d)(?::(?<second>[0-5]\d)(?:[.,](?<fraction>\d+))?)? ?(?<half>[ap]m)?/;
const ZONE = / ?(?:z|utc|gmt)? ?(?:(?<sign>[+-])(?<hours>\d\d?):?(?<minutes>\d\d)?)?(?: \(.*\)|\[.*\])?/;
const WEEKDAY = /(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?/;
const DAYS = [
  /(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)/.source,
  /(?<year>(?:19|20)\d\d)[-/](?<month>\d\d?)[-/](?<day>\d\d?)/.source,
  WEEKDAY.source + /(?<day>\d\d?)[ -](?<month>[a-z]{3,9})[ -](?<year>\d{4})/.source,
  WEEKDAY.source + /(?<month>[a-z]{3,9})\.? (?<day>\d\d?),? (?<year>\d{4})/.source,
];
const INSTANTS = DAYS.map((day) => new RegExp(`^${day}(?:(?:t|,? )${CLOCK.source}${ZONE.source})?$`, "i"));
const TIME_OF_DAY = new RegExp(`^${CLOCK.source}$`, "i");
const LONGEST = 100;

type Parts = Readonly<Record<string, string | undefined>>;

function secondsOfDay({ hour = "0", minute = "0", second = "0", half }: Parts): number {
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hour);
  return 3600 * hours + 60 * Number(minute) + Number(second);
}

const decimals = ({ fraction = "" }: Parts): string => `.${fraction}`.replace(/\.?0*$/, "");

/** In UTC, which is also taken for a time that names no zone. A day alone is its midnight. */
export function instantOf(text: string): string | undefined {
  if (text.length > LONGEST || !/\d{4}/.test(text)) return undefined;
  const parts: Parts | undefined = INSTANTS.find((pattern) => pattern.test(text))?.exec(text)?.groups;
  if (!parts) return undefined;
  const { year, month = "", day, sign, hours = "0", minutes = "0" } = parts;
  const monthIndex = /\d/.test(month) ? Number(month) - 1 : MONTHS.findIndex((m) => m.startsWith(month.toLowerCase()));
  const date = new Date(0);
  date.setUTCFullYear(Number(year), monthIndex, Number(day));
  if (date.getUTCMonth() !== monthIndex) return undefined;
  const offset = (sign === "-" ? -1 : 1) * (3600 * Number(hours) + 60 * Number(minutes));
  date.setUTCSeconds(secondsOfDay(parts) - offset);
  return date.toISOString().slice(0, -".000Z".length) + decimals(parts);
}

export function timeOfDayOf(text: string): string | undefined {
  const parts = TIME_OF_DAY.exec(text)?.groups;
  return parts && String(secondsOfDay(parts)).padStart(6, "0") + decimals(parts);
}

/** As in 01/03/2024, where nothing says whether the day or the month comes first. */
export const isUnclearDate = (text: string): boolean =>
  /^\d\d?([./-]\d\d?[./-]\d{4}|\/\d\d?\/\d\d)(?:$|[ ,T])/.test(text);
