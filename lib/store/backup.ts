// Copies a collection as it stood at one commit, while others write to it.
import * as fs from "node:fs";
import { join, resolve } from "node:path";
import { filesOf, type State } from "../../core/collection/state.ts";
import { DataError } from "../../core/errors.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import { syncFolder } from "../io/draft.ts";
import { chunksIn, makeFolder, unmakeFolder, writeNewFile } from "../io/durable.ts";
import { blame, blameNow } from "../io/failure.ts";
import { patiently } from "../io/windows.ts";
import { CATALOGUE, entriesOf, type Folder, openFolder } from "./folder.ts";
import { writeLastCommit } from "./last-commit.ts";
import { asIndexDamage } from "./open-files.ts";
import { committedBytes } from "./vector-file.ts";
import { verifyCollection } from "./verify.ts";

/** The catalogue gets its name last, so that a copy which was cut off is never taken for a collection. */
const DRAFT = `${CATALOGUE}.part`;

/** Once they are open, maintenance can remove the files without harm. */
function openAll(folder: Folder, state: State, opened: Map<string, number>): void {
  for (const file of filesOf(state).filter((file) => !opened.has(file))) {
    try {
      opened.set(file, fs.openSync(folder.pathOf(file), "r"));
    } catch (error) {
      throw asIndexDamage(folder.nameOf(file), error);
    }
  }
}

async function copySnapshot(folder: Folder, root: string): Promise<void> {
  const opened = new Map<string, number>();
  try {
    const { state, vectorBytes } = folder.begin((state) => {
      const vectorBytes = committedBytes(folder, state);
      openAll(folder, state, opened);
      return { state, vectorBytes };
    });
    await folder.catalogue.copyTo(join(root, DRAFT));
    folder.confirm();
    folder.end();
    for (const file of filesOf(state)) {
      const fd = opened.get(file) as number;
      writeNewFile(join(root, file), chunksIn(fd, 0, file === state.vectors ? vectorBytes : fs.fstatSync(fd).size));
    }
    writeLastCommit(root, state, true);
    patiently(() => fs.renameSync(join(root, DRAFT), join(root, CATALOGUE)));
    syncFolder(root);
  } finally {
    folder.end();
    opened.forEach((fd) => void fs.closeSync(fd));
  }
}

/** The copy is verified, so that damage never passes into a backup in silence. `name` stands for it in errors. */
export async function backUp(kernels: Kernels, folder: Folder, path: string, name = path): Promise<void> {
  const root = resolve(path);
  const made = blameNow(name, () => {
    if (fs.existsSync(root) && entriesOf(root).length)
      throw new DataError("holds files already; name a new or an empty folder for the copy");
    return makeFolder(root);
  });
  try {
    // Whoever makes this file first has the folder.
    blameNow(name, () => writeNewFile(join(root, DRAFT), []));
  } catch (error) {
    if (made && !entriesOf(root).length) unmakeFolder(root, made);
    throw error;
  }
  try {
    await blame(name, () => copySnapshot(folder, root));
    const copy = openFolder(root, "read", { name });
    try {
      verifyCollection(kernels, copy, folder.name);
    } finally {
      copy.close();
    }
  } catch (error) {
    if (made) unmakeFolder(root, made);
    else for (const file of entriesOf(root)) fs.rmSync(join(root, file));
    throw error;
  }
}
