// What the commands on a collection share.
import type { Progress } from "../../core/collection/contents.ts";
import { UsageError } from "../../core/errors.ts";
import { explain } from "../../lib/io/failure.ts";
import { currentKernels } from "../../lib/io/kernels.ts";
import { note, warn } from "../../lib/io/stderr.ts";
import { type Access, type Folder, openFolder } from "../../lib/store/folder.ts";
import type { MaintenanceOptions } from "../../lib/store/maintenance.ts";
import { flag } from "./flags.ts";
import { startProgress } from "./progress.ts";

export const whereFlag = (describe: string) => ({
  ...flag(describe, "a condition in SQL, such as 'year >= 2020'", (sql) => ({ sql })),
  once: true,
});

const onWait = (): void => note("waiting for another process that is writing to the collection");

/** Opens a collection for a command that changes it, and so has no output. */
export async function changing(
  path: string,
  access: Access,
  { output }: { readonly output?: string },
  work: (folder: Folder) => Promise<void>,
): Promise<void> {
  if (output !== undefined)
    throw new UsageError("this changes the collection in place, and has no output; leave -o out");
  const folder = openFolder(path, access, { onWait });
  await work(folder).finally(folder.close);
}

/** Shows each phase on a progress line of its own. */
export function showingProgress(): MaintenanceOptions {
  let shown: { phase: string; line: ReturnType<typeof startProgress> } | undefined;
  function report({ phase, done }: Progress): void {
    if (shown?.phase !== phase) shown = { phase, line: startProgress("") };
    shown.line.update(0, done, phase);
  }
  return { report };
}

/** After a write, which stands whatever happens here. */
export async function maintainAfterWrite(folder: Folder): Promise<void> {
  try {
    await (await import("../../lib/store/maintenance.ts")).maintain(currentKernels(), folder, showingProgress());
  } catch (error) {
    warn(`the change is stored, but searches may be slow until unq-compact succeeds: ${explain(error).line}`);
  }
}

export const rowsText = (count: number): string => `${count} ${count === 1 ? "row" : "rows"}`;
