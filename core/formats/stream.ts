// What the kinds of stream share above the frames: a header, items, and their count at the end.

import { viewOf } from "../bytes.ts";
import { DataError, option, phrase } from "../errors.ts";
import { type IdRange, joinRanges } from "../ids.ts";
import type { Kernels } from "../kernels/index.ts";
import type { Batches } from "../matrix.ts";
import { type Frame, LABEL_FRAME, readFrames } from "./frames.ts";

/** The command that writes each kind. */
const PRODUCERS = {
  triplets: "mine-triplets",
  codes: "unq-encode",
  index: "unq-index",
  candidates: "unq-lut-scan",
  neighbours: "unq-rerank or knn-gt",
} as const;
export type Kind = keyof typeof PRODUCERS;
export type Header = Readonly<Record<string, unknown>> & { readonly kind: Kind };

export const malformed = (what: string): DataError =>
  new DataError(`${what}, so unq did not write this; make it again`);

/** Text from a file, fit for a one-line message. */
export const quoted = (value: unknown): string => String(JSON.stringify(value)).slice(0, 60);

export function parseObject(bytes: Uint8Array): Record<string, unknown> | undefined {
  try {
    const value = JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
    return typeof value === "object" && value !== null && !Array.isArray(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

export function integerField(header: Header, name: string, least: number, most: number): number {
  const value = header[name];
  if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) return value;
  throw new DataError(`the header's ${name} is ${quoted(value)}, outside ${least} to ${most}; make the stream again`);
}

export function hashField(header: Header): string {
  if (typeof header.model === "string" && /^[0-9a-f]{64}$/.test(header.model)) return header.model;
  throw malformed("the header has no model hash");
}

export function parseHeader(payload: Uint8Array): Header {
  const header = parseObject(payload);
  if (!header) throw malformed("the header is not a JSON object");
  if (typeof header.kind === "string" && Object.hasOwn(PRODUCERS, header.kind)) return header as Header;
  throw new DataError(`streams of kind ${quoted(header.kind)} are newer than this unq reads; upgrade unq`);
}

/** Says which stage is missing, or one too many, when a stream is of the wrong kind. */
export function wrongKind(found: Kind, wanted: Kind): DataError {
  const order: Kind[] = ["codes", "candidates", "neighbours"];
  const stage = found === "index" ? "codes" : found;
  const between = order.includes(stage) ? order.slice(order.indexOf(stage) + 1, order.indexOf(wanted) + 1) : [];
  const stages = between.map((kind) => (kind === "neighbours" ? "unq-rerank" : PRODUCERS[kind]));
  const way = stages.length
    ? `a stage is missing, so pipe them through ${stages.join(" | ")} first`
    : `give the output of ${PRODUCERS[wanted]}`;
  return new DataError(
    `${found === "index" ? "this is an" : "these are"} ${found} from ${PRODUCERS[found]}, not ${wanted}; ${way}`,
  );
}

export function notStream(start: Uint8Array, wanted: Kind): DataError {
  const text = Buffer.from(start).toString("latin1");
  const due = `${wanted} from ${PRODUCERS[wanted]}`;
  if (text.endsWith('{"__')) return new DataError(`this is a model, not ${due}; check the order of the arguments`);
  if (text.startsWith("\x1f\x8b")) return new DataError(`this is gzipped, not ${due}; pipe it through gunzip`);
  const stages = {
    triplets: "mine-triplets",
    codes: "unq-encode",
    index: "unq-encode | unq-index",
    candidates: "unq-encode | unq-lut-scan",
  };
  const way =
    wanted === "neighbours"
      ? phrase`write results with ${option("to", "stream")}`
      : `if it holds vectors, a stage is missing: pipe them through ${stages[wanted]}`;
  return new DataError(
    phrase`this is not ${due}, or its start is damaged; check the order of the arguments, or ${way}`,
  );
}

/** How one kind reads one stream, given its header. */
export interface StreamReader<Batch> {
  /** The type of the frames that hold items. */
  readonly items: string;
  /** Hears of a MODL frame, which comes before the items. */
  readonly model?: (payload: Uint8Array) => void;
  /** Decodes item frames; `before` items came earlier in this stream. No frames at all give an empty batch. */
  decode(
    payloads: Uint8Array[],
    before: number,
    labels?: string[],
  ): { readonly batches: Batch[]; readonly count: number };
  /** Hears of the stream's checked count. */
  readonly end?: (count: number) => void;
}

/** Reads streams in a row. Each gives at least one batch, so that an empty one still tells what it is. */
export async function* readStreams<Batch>(
  chunks: Batches<Uint8Array>,
  wanted: Kind,
  open: (header: Header) => StreamReader<Batch>,
  kernels?: Kernels,
): AsyncGenerator<Batch> {
  let reader!: StreamReader<Batch>;
  let count = 0;
  let pending = [] as Uint8Array[];
  /** By the place of their items in `pending`. The last may be for one that has yet to come. */
  let labels: string[] = [];
  function flush(): Batch[] {
    const own = labels.length ? pending.map((_, at) => labels[at] ?? "") : undefined;
    labels = labels.slice(pending.length);
    const decoded = reader.decode(pending, count, own);
    count += decoded.count;
    pending = [];
    return decoded.batches;
  }
  function* accept({ type, payload }: Frame): Generator<Batch> {
    if (type === "HEAD") {
      reader = open(parseHeader(payload));
      count = 0;
    } else if (type === reader.items) pending.push(payload);
    else if (type === LABEL_FRAME) labels[pending.length] = Buffer.from(payload).toString();
    else if (type === "MODL" && reader.model && count + pending.length === 0) reader.model(payload);
    else if (type === "END.") {
      const last = pending.length || count === 0 ? flush() : [];
      const stated = viewOf(payload).getBigUint64(0, true);
      if (stated !== BigInt(count)) throw malformed(`the stream holds ${count} items but its end counts ${stated}`);
      reader.end?.(count);
      yield* last;
    } else throw new DataError(`a ${quoted(type)} frame here is newer than this unq reads; upgrade unq`);
  }
  for await (const frames of readFrames(chunks, (start) => notStream(start, wanted), kernels)) {
    for (const frame of frames) for (const batch of accept(frame)) yield batch;
    if (pending.length) yield* flush();
  }
}

export function allFinite(data: Float32Array): boolean {
  for (let i = 0; i < data.length; i++) if (!Number.isFinite(data[i])) return false;
  return true;
}

/** Takes records of one layout apart: a buffer for each field, holding that field of every record. */
export function splitRecords(records: Uint8Array[], sizes: number[]): ArrayBuffer[] {
  const length = sizes.reduce((sum, size) => sum + size, 0);
  if (records.some((record) => record.length !== length)) throw malformed("a frame's length does not fit the header");
  let at = 0;
  return sizes.map((size) => {
    const field = Buffer.allocUnsafeSlow(records.length * size);
    for (let i = 0; i < records.length; i++) field.set(records[i].subarray(at, at + size), i * size);
    at += size;
    return field.buffer;
  });
}

/** Ids are decimal text in headers, since JSON's numbers lose bits past 2^53. */
export function parseId(text: unknown): bigint {
  if (typeof text === "string" && /^\d{1,19}$/.test(text)) return BigInt(text);
  throw malformed(`the header's id ${quoted(text)} is not a number`);
}

export const rangesText = (ranges: readonly IdRange[]): string[][] => ranges.map((range) => range.map(String));

export function parseRanges(ranges: unknown): IdRange[] {
  if (!Array.isArray(ranges)) throw malformed("the header lacks its ids");
  return joinRanges(ranges.map((range): IdRange => [parseId(range?.[0]), parseId(range?.[1])]));
}
