// Opens the files that a state names, and keeps them open for as long as later states name them too.
import type { RandomAccess } from "../../core/bytes.ts";
import type { Contents, Lists } from "../../core/collection/contents.ts";
import { filesOf, type Indexed, type State } from "../../core/collection/state.ts";
import { DataError, option, phrase } from "../../core/errors.ts";
import { decodeModel } from "../../core/formats/model-file.ts";
import { readAt } from "../../core/formats/source.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import { lazy } from "../../core/lazy.ts";
import { createCodec } from "../../core/model/codec.ts";
import { createProber } from "../../core/search/lists.ts";
import { createSearcher } from "../../core/search/searcher.ts";
import { openGuardedIndex } from "../io/codes.ts";
import { blamed, codeOf, FileError } from "../io/failure.ts";
import { openFile } from "../io/input.ts";
import { threadCount } from "../io/kernels.ts";
import type { Folder } from "./folder.ts";
import { openVectors } from "./vector-file.ts";

/** Damage to a model or a segment, which can be made again from the vectors. */
export class IndexDamage extends FileError {}

/** What an error in reading a model or a segment means for the collection. */
export function asIndexDamage(name: string, error: unknown): unknown {
  if (!(error instanceof DataError) && codeOf(error) !== "ENOENT") return blamed(name, error);
  const fault = error instanceof DataError ? "is damaged" : "no such file, so the index is damaged";
  return new IndexDamage(phrase`${name}: ${fault}, but no row is lost; compact the collection with ${option("refit")}`);
}

export interface OpenFiles {
  /** What an earlier call gave is no longer valid, unless this state names the same files. */
  open(state: State): Contents;
  close(): void;
}

export function createOpenFiles(kernels: Kernels, folder: Folder): OpenFiles {
  const held = new Map<string, { close(): void }>();
  /** All the segments of a model have the same lists. */
  let probing: Pick<Lists, "searcher" | "prober"> | undefined;

  function hold<Opened extends { close(): void }>(file: string, open: () => Opened): Opened {
    if (!held.has(file)) held.set(file, open());
    return held.get(file) as Opened;
  }

  function keepOnly(files: readonly string[]): void {
    for (const [file, opened] of held) if (!files.includes(file) && held.delete(file)) opened.close();
  }

  /** What `read` makes of a model or a segment, which stays open for it. */
  const holdFile = <Made>(
    file: string,
    read: (source: RandomAccess, explain: (error: unknown) => unknown) => Made,
  ): Made =>
    hold(file, () => {
      const explain = (error: unknown): unknown => asIndexDamage(folder.nameOf(file), error);
      let opened: ReturnType<typeof openFile> | undefined;
      try {
        opened = openFile(folder.pathOf(file));
        return { made: read(opened.source, explain), close: opened.close };
      } catch (error) {
        opened?.close();
        throw explain(error);
      }
    }).made;

  function openLists({ model, segments }: Indexed): Lists {
    const searcher = holdFile(model, (source) => {
      const codec = createCodec(kernels, decodeModel(readAt(source, 0, source.size)));
      return createSearcher(codec, { threads: threadCount() });
    });
    const { codec } = searcher;
    const indexes = segments.map(({ file }) =>
      holdFile(file, (source, explain) => openGuardedIndex(kernels, source, { codec }, explain)),
    );
    const { centroids, cellLists } = indexes[0];
    const clustering = { centroids, cellLists };
    if (probing?.searcher !== searcher) probing = { searcher, prober: createProber(codec, centroids) };
    return { ...probing, clustering, segments: indexes.map(({ segment }) => segment) };
  }

  return {
    open(state) {
      const { metric, vectors, indexed } = state;
      keepOnly(filesOf(state));
      const originals = hold(vectors, () => openVectors(folder, state)).at(state);
      return { kernels, metric, originals, lists: indexed && lazy(() => openLists(indexed)) };
    },
    close: () => keepOnly([]),
  };
}
