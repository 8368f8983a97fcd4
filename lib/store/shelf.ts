// Opens the files that a state names, and keeps them open for as long as later states name them too.
import type { RandomAccess } from "../../core/bytes.ts";
import type { Contents, Lists } from "../../core/collection/contents.ts";
import { filesOf, type State } from "../../core/collection/state.ts";
import { decodeModel } from "../../core/formats/model-file.ts";
import { readAt } from "../../core/formats/source.ts";
import type { Kernels } from "../../core/kernels/index.ts";
import { createCodec } from "../../core/model/codec.ts";
import { createProber } from "../../core/search/lists.ts";
import { createSearcher } from "../../core/search/searcher.ts";
import { openNamedIndex } from "../io/codes.ts";
import { blameNow } from "../io/failure.ts";
import { openFile } from "../io/input.ts";
import { threadCount } from "../io/kernels.ts";
import type { Folder } from "./folder.ts";
import { openVectors } from "./vector-file.ts";

export function createShelf(kernels: Kernels, folder: Folder) {
  const held = new Map<string, { close(): void }>();
  /** All the segments of a model have the same lists. */
  let probing: Pick<Lists, "searcher" | "prober"> | undefined;

  function hold<Opened extends { close(): void }>(file: string, open: () => Opened): Opened {
    if (!held.has(file)) held.set(file, blameNow(folder.nameOf(file), open));
    return held.get(file) as Opened;
  }

  function keepOnly(files: readonly string[]): void {
    for (const [file, opened] of held) if (!files.includes(file) && held.delete(file)) opened.close();
  }

  /** What `read` makes of a file, which stays open for it. */
  const holdFile = <Made>(file: string, read: (source: RandomAccess) => Made): Made =>
    hold(file, () => {
      const { source, close } = openFile(folder.pathOf(file));
      try {
        return { made: read(source), close };
      } catch (error) {
        close();
        throw error;
      }
    }).made;

  function openLists(model: string, files: readonly string[]): Lists {
    const searcher = holdFile(model, (source) => {
      const codec = createCodec(kernels, decodeModel(readAt(source, 0, source.size)));
      return createSearcher(codec, { threads: threadCount() });
    });
    const { codec } = searcher;
    const indexes = files.map((file) =>
      holdFile(file, (source) => openNamedIndex(kernels, folder.nameOf(file), source, { codec })),
    );
    const { centroids, cellLists, probes } = indexes[0];
    const clustering = { centroids, cellLists, probes };
    if (probing?.searcher !== searcher) probing = { searcher, prober: createProber(codec, clustering) };
    return { ...probing, clustering, segments: indexes.map(({ segment }) => segment) };
  }

  return {
    /** What an earlier call gave is no longer valid. */
    open(state: State): Contents {
      const { metric, vectors, dim = 0, end, indexed } = state;
      keepOnly(filesOf(state));
      const originals = hold(vectors, () => openVectors(kernels, folder, vectors, dim)).upTo(end);
      const files = indexed?.segments.map(({ file }) => file) ?? [];
      return { kernels, metric, originals, lists: indexed && openLists(indexed.model, files) };
    },
    close: (): void => keepOnly([]),
  };
}

export type Shelf = ReturnType<typeof createShelf>;
