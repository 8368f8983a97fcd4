// Views of a regular file through the page cache, which is then the only cache that its readers need.
import { fstatSync } from "node:fs";
import type { RandomAccess } from "../../core/bytes.ts";
import { DataError } from "../../core/errors.ts";
import { loadedAddon } from "./kernels.ts";
import { isWindows } from "./windows.ts";

/** A multiple of every system's page size, and Windows's own unit for views. */
const PAGE_BYTES = 1 << 16;

export interface Views extends Required<Pick<RandomAccess, "view" | "stamp">> {
  /** A view that may reach past the end, for a file that grows. It is valid until this position is next asked for. */
  growingView(position: number, length: number): Uint8Array | undefined;
  /** Unmaps every view so far, each of which is then empty. A removed file keeps its disk for as long as it is mapped. */
  release(): void;
}

/** For the bytes from `start` on of a file that must stay `end` bytes long. Without the addon there are no views. */
export function viewsOf(fd: number, start: number, end: () => number): Views {
  const mapped: ArrayBuffer[] = [];
  const growing = new Map<number, Uint8Array | undefined>();

  function view(position: number, length: number): Uint8Array | undefined {
    const skipped = (start + position) % PAGE_BYTES;
    const buffer = loadedAddon()?.mapFile(fd, start + position - skipped, skipped + length);
    if (!buffer) return undefined;
    mapped.push(buffer);
    return new Uint8Array(buffer, skipped, length);
  }

  return {
    view,
    growingView(position, length) {
      // Windows maps nothing past a file's end, so there the view is made again as the file grows.
      const needed = isWindows ? Math.min(length, end() - start - position) : length;
      const old = growing.get(position);
      if (old && old.length >= needed) return old;
      if (old) loadedAddon()?.unmapFile(mapped.splice(mapped.indexOf(old.buffer as ArrayBuffer), 1)[0]);
      growing.set(position, view(position, needed));
      return growing.get(position);
    },
    stamp() {
      const { size, mtimeMs } = fstatSync(fd);
      if (size >= end() && !mapped.some((buffer) => loadedAddon()?.hasFaulted(buffer))) return mtimeMs;
      throw new DataError(
        "was truncated, or could not be read, during the search; replace a file in use by renaming another over it",
      );
    },
    release() {
      growing.clear();
      for (const buffer of mapped.splice(0)) loadedAddon()?.unmapFile(buffer);
    },
  };
}
