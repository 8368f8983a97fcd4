import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Spool } from "../../core/bytes.ts";
import { DataError } from "../../core/errors.ts";
import { blamed } from "./failure.ts";
import { type Views, viewsOf } from "./mapping.ts";
import { isWindows } from "./windows.ts";

/** A temporary file for `what`. It is made on the first write and unlinked at once, so that nothing is left behind. */
export function openSpool(what: string): Spool {
  const name = `a temporary copy of ${what} in ${tmpdir()} (set by ${isWindows ? "TEMP" : "TMPDIR"})`;
  let fd: number | undefined;
  let views: Views | undefined;

  function create(): number {
    const path = join(tmpdir(), `unq-${crypto.randomUUID()}.spool`);
    const opened = fs.openSync(path, "wx+", 0o600);
    fs.unlinkSync(path);
    views = viewsOf(opened, 0, () => 0);
    return opened;
  }

  const spool = {
    size: 0,
    append(chunk: Uint8Array): void {
      try {
        fd ??= create();
        fs.writeFileSync(fd, chunk);
        spool.size += chunk.length;
      } catch (error) {
        throw blamed(name, error);
      }
    },
    read(into: Uint8Array, position: number): number {
      const count = Math.max(0, Math.min(into.length, spool.size - position));
      if (fd === undefined || fs.readSync(fd, into, 0, count, position) === count) return count;
      throw new DataError(`${name} was cut short; check that disk`);
    },
    view: (position: number, length: number) => views?.view(position, length),
    close(): void {
      views?.release();
      if (fd !== undefined) fs.closeSync(fd);
      fd = undefined;
      views = undefined;
    },
  };
  return spool;
}
