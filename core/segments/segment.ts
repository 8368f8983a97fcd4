// A segment is an immutable set of inverted lists, stored as the scan reads them (kernels/plain/sublists.ts). Its rows
// name their ids by ordinal, which is an id's place among all those of the segment.
import { allocate } from "../bytes.ts";
import type { IdTable } from "./id-table.ts";

/** Where the sublists lie, in order. A sublist is some rows of one list, which for linked nibbles are all in one cell. */
export interface Sublists {
  /** The position of each one's first byte. */
  readonly sublistStarts: Float64Array;
  /** The number of rows in each. */
  readonly sublistRows: Int32Array;
  /** The cell of each, or 0. */
  readonly sublistCells: Int32Array;
  /** The list of each. */
  readonly sublistLists: Int32Array;
}

export interface Directory extends Sublists {
  /** (lists + 1): the first sublist of each list. */
  readonly listOffsets: Int32Array;
  /** The bytes of a code as the scan reads it. */
  readonly columns: number;
  /** The bits that a row's ordinal takes. */
  readonly ordinalBits: number;
}

/** Some sublists in a row, as the kernels take them. */
export interface Window extends Directory {
  /** Their bytes. */
  readonly store: Uint8Array;
  /** The position at which `store` begins. */
  readonly storeStart: number;
  /** The number of the first among all the segment's. */
  readonly firstSublist: number;
}

export interface Tails {
  /** For each sublist, the rows before it. */
  readonly firstRows: Float64Array;
  /** Gives each of these places of `codes` the tail of its entry of `rows`. */
  read(codes: Uint8Array, places: Int32Array, rows: Float64Array): void;
}

export interface Segment {
  /** Its rows. */
  readonly count: number;
  /** Where its lists lie. */
  readonly directory: Directory;
  /** Between its ordinals and its ids. The first call may read the file, and fail. */
  idTable(): IdTable;
  /** Windows that between them hold these lists, checked. Each is valid until the next is asked for. */
  windows(lists: ArrayLike<number>): Iterable<Window>;
  /** Where its codes have any. */
  readonly tails?: Tails;
}

export const ordinalBitsFor = (count: number): number => (count > 1 ? (count - 1).toString(2).length : 0);

/** For sublists whose lists rise. */
export function listOffsetsOf(sublistLists: Int32Array, lists: number): Int32Array {
  const listOffsets = new Int32Array(lists + 1);
  for (const list of sublistLists) listOffsets[list + 1]++;
  for (let list = 0; list < lists; list++) listOffsets[list + 1] += listOffsets[list];
  return listOffsets;
}

/** Sublists [first, end), as views. */
export const sliceSublists = (
  { sublistStarts, sublistRows, sublistCells, sublistLists }: Sublists,
  first: number,
  end: number,
): Sublists => ({
  sublistStarts: sublistStarts.subarray(first, end),
  sublistRows: sublistRows.subarray(first, end),
  sublistCells: sublistCells.subarray(first, end),
  sublistLists: sublistLists.subarray(first, end),
});

/** Where a stored segment's sublists come from. */
export interface Storage {
  /** The positions [start, end) that a window must hold for this sublist. Both rise from sublist to sublist. */
  extentOf(sublist: number): readonly [start: number, end: number];
  /** These bytes without a copy, where that can be had. */
  view?(start: number, length: number): Uint8Array | undefined;
  /** Puts a sublist into a window that is no view. The sublists of a list are asked for in order. */
  fill(sublist: number, store: Uint8Array, storeStart: number): void;
  /** Throws if a sublist is damaged. */
  check?(sublist: number, store: Uint8Array, storeStart: number): void;
  /** Changes whenever the bytes may have, and throws if some are gone. */
  stamp?(): number;
}

/** A typed array holds at most 4 GiB in Node 20. */
export const MOST_WINDOW_BYTES = 2 ** 31;

interface Span {
  readonly first: number;
  readonly end: number;
  readonly start: number;
  readonly length: number;
}

/** Cuts the sublists into spans of at most `most` bytes, or else of one sublist. */
function spansOf({ extentOf }: Storage, sublists: number, most: number): Span[] {
  const spans: Span[] = [];
  for (let first = 0; first < sublists; ) {
    let end = first + 1;
    const [start] = extentOf(first);
    while (end < sublists && extentOf(end)[1] - start <= most) end++;
    spans.push({ first, end, start, length: extentOf(end - 1)[1] - start });
    first = end;
  }
  return spans;
}

/**
 * The windows of a stored segment. Each sublist is checked when it is first wanted. Without views, the sublists are copied
 * into one buffer of `memory` bytes, where they stay until another window needs it.
 */
export function createWindows(directory: Directory, storage: Storage, memory: number): Segment["windows"] {
  const { listOffsets, sublistRows } = directory;
  let spans = spansOf(storage, sublistRows.length, MOST_WINDOW_BYTES);
  const views = spans.map(({ start, length }) => storage.view?.(start, length));
  const copied = views.includes(undefined);
  if (copied) spans = spansOf(storage, sublistRows.length, Math.min(memory, MOST_WINDOW_BYTES));
  const buffer = allocate(copied ? spans.reduce((most, { length }) => Math.max(most, length), 0) : 0);
  const ready = new Uint8Array(sublistRows.length);
  const lastTurns = new Float64Array(listOffsets.length);
  let turn = 1;
  let buffered: Span | undefined;
  let stamp = storage.stamp?.();

  /** Makes these lists' sublists in the span ready, and says whether it has any. */
  function prepare(span: Span, store: Uint8Array, lists: ArrayLike<number>): boolean {
    // With one span, a list stays ready from call to call.
    let any = spans.length === 1;
    if (!any) turn++;
    for (let at = 0; at < lists.length; at++) {
      // The queries of a batch name each list many times.
      if (lastTurns[lists[at]] === turn) continue;
      const end = Math.min(span.end, listOffsets[lists[at] + 1]);
      for (let sublist = Math.max(span.first, listOffsets[lists[at]]); sublist < end; sublist++) {
        if (copied && buffered !== span) ready.fill(0, span.first, span.end);
        buffered = span;
        any = true;
        if (ready[sublist]) continue;
        if (copied) storage.fill(sublist, store, span.start);
        storage.check?.(sublist, store, span.start);
        ready[sublist] = 1;
      }
      lastTurns[lists[at]] = turn;
    }
    return any;
  }

  const windows = spans.map(({ first, end, start }, place) => ({
    ...directory,
    ...sliceSublists(directory, first, end),
    store: copied ? buffer : (views[place] as Uint8Array),
    storeStart: start,
    firstSublist: first,
  }));

  /** What was read may have been cut off or written over, before the scan or during it. */
  function checkAgain(lists: ArrayLike<number>): void {
    const now = storage.stamp?.();
    if (now === stamp) return;
    stamp = now;
    ready.fill(0);
    turn++;
    for (const [place, span] of spans.entries()) prepare(span, windows[place].store, lists);
  }

  return function* (lists) {
    try {
      for (const [place, span] of spans.entries()) if (prepare(span, windows[place].store, lists)) yield windows[place];
    } finally {
      checkAgain(lists);
    }
  };
}
