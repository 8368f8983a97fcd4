// The tails in an index's file. Each TAIL frame fills one page of 4 KiB and can be checked by itself, so that a candidate
// costs one page, or two. Its payload is the page's number as a uint32, and then TAIL_PAGE bytes of tails.
import { allocate, uint32At } from "../bytes.ts";
import { lazy } from "../lazy.ts";
import { SUBLIST_ROWS, TAIL_PAGE } from "../limits.ts";
import type { Codec } from "../model/codec.ts";
import { headBytes, type Model, tailBytes } from "../model/model.ts";
import { tailsInOrder } from "../segments/pack.ts";
import { MOST_WINDOW_BYTES, type Sublists, type Tails } from "../segments/segment.ts";
import { firstRowsOf } from "../segments/tails.ts";
import { inBatches } from "../types/codes.ts";
import type { Index } from "../types/index.ts";
import { damaged, FRAME_CHECK, FRAME_OVERHEAD, FRAME_PREFIX, readFrameAt } from "./frames.ts";
import { type IndexFile, misplaced } from "./index-parts.ts";
import { readAt } from "./source.ts";

const NUMBER_BYTES = 4;
const GAP = FRAME_OVERHEAD + NUMBER_BYTES;
const FRAME_BYTES = TAIL_PAGE + GAP;
const TAIL_TYPE = uint32At(Buffer.from("TAIL"), 0);
const PAGES_A_VIEW = MOST_WINDOW_BYTES / FRAME_BYTES;
const PAGES_A_WRITE = 240;

const pagesOf = (model: Model, count: number): number => Math.ceil((count * tailBytes(model)) / TAIL_PAGE);

/** A frame of zeros goes on from the end of the lists to a page's start. */
export const tailsStart = (listsEnd: number): number =>
  FRAME_BYTES * Math.ceil((listsEnd + FRAME_OVERHEAD) / FRAME_BYTES);

export const tailsEnd = (model: Model, count: number, listsEnd: number): number =>
  tailBytes(model) ? tailsStart(listsEnd) + FRAME_BYTES * pagesOf(model, count) : listsEnd;

/** Some pages at a time: their count, their numbers and their tails. Zeros fill the last. Each is valid until the next. */
export function* tailPages(codec: Codec, index: Index): Generator<[number, Uint32Array, Uint8Array]> {
  const buffer = new Uint8Array(PAGES_A_WRITE * TAIL_PAGE);
  let filled = 0;
  let written = 0;
  function take(): [number, Uint32Array, Uint8Array] {
    const pages = Math.ceil(filled / TAIL_PAGE);
    buffer.fill(0, filled);
    filled = 0;
    return [pages, new Uint32Array(pages).map(() => written++), buffer.subarray(0, pages * TAIL_PAGE)];
  }
  for (let list = 0; list < index.centroids.rows; list++) {
    for (const entries of inBatches(index.read(list), SUBLIST_ROWS)) {
      for (let rest = tailsInOrder(codec, entries); rest.length; ) {
        const some = rest.subarray(0, buffer.length - filled);
        buffer.set(some, filled);
        filled += some.length;
        rest = rest.subarray(some.length);
        if (filled === buffer.length) yield take();
      }
    }
  }
  yield take();
}

/** Checks each page when it is first read. Without views, it keeps a copy of those that were. */
export function openTails({ file, codec, count }: IndexFile, sublists: Sublists, listsEnd: number): Tails {
  const { kernels, model } = codec;
  const size = tailBytes(model);
  const start = tailsStart(listsEnd);
  const checked = new Uint8Array(pagesOf(model, count));
  const known = { bytes: model.settings.bytes, scanBytes: headBytes(model), gap: GAP, seen: checked };
  let stamp = file.stamp?.();

  const spans = lazy(() => {
    if (readFrameAt(kernels, readAt.bind(null, file), listsEnd, "zero").end !== start) throw misplaced();
    return Array.from({ length: Math.ceil(checked.length / PAGES_A_VIEW) }, (_, span) => {
      const firstPage = span * PAGES_A_VIEW;
      const length = FRAME_BYTES * Math.min(PAGES_A_VIEW, checked.length - firstPage);
      const view = file.view?.(start + FRAME_BYTES * firstPage, length);
      const frames = view ?? allocate(length);
      return { frames, isCopy: !view, firstPage, store: frames.subarray(FRAME_PREFIX + NUMBER_BYTES) };
    });
  });

  /** The chain of checks is not followed into the page before, which may still be on the disk. The number stands in. */
  function check(page: number): void {
    const { frames, isCopy, firstPage } = spans()[Math.floor(page / PAGES_A_VIEW)];
    const frame = frames.subarray(FRAME_BYTES * (page - firstPage)).subarray(0, FRAME_BYTES);
    if (isCopy) file.read(frame, start + FRAME_BYTES * page);
    const payload = frame.subarray(FRAME_PREFIX, -FRAME_CHECK);
    const isSound =
      uint32At(frame, 0) === TAIL_TYPE &&
      uint32At(frame, 4) === payload.length &&
      uint32At(payload, 0) === page &&
      uint32At(frame, FRAME_BYTES - FRAME_CHECK) === kernels.checksum({ bytes: payload, check: uint32At(frame, 8) });
    if (!isSound) throw damaged("a frame is cut short or its checksum is wrong", start + FRAME_BYTES * page);
    checked[page] = 1;
  }

  function checkPages(rows: Float64Array): void {
    const now = file.stamp?.();
    if (now !== stamp) checked.fill(0);
    stamp = now;
    for (let at = 0; at < rows.length; at++) {
      const first = Math.floor((rows[at] * size) / TAIL_PAGE);
      const last = Math.floor((rows[at] * size + size - 1) / TAIL_PAGE);
      if (!checked[first]) check(first);
      if (!checked[last]) check(last);
    }
  }

  return {
    firstRows: firstRowsOf(sublists),
    read(codes, places, rows) {
      if (spans().some(({ isCopy }) => isCopy)) checkPages(rows);
      // The kernel asks the disk for all its pages at once, so views are checked after it.
      for (const { store, firstPage } of spans())
        kernels.pickTails({ codes, places, rows, store, firstPage, ...known });
      checkPages(rows);
    },
  };
}
