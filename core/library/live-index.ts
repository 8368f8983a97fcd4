// What stands behind the library's index object: a stored index, the edits since, and searches of the two together.
import { DataError, UsageError } from "../errors.ts";
import { openIndex, writeIndex } from "../formats/index-file.ts";
import { inMemory, joinBytes, memorySpool } from "../formats/source.ts";
import { type IdSet, setOfIds, sizeOfSet } from "../id-set.ts";
import { ID_LIMIT } from "../ids.ts";
import { deal, withBatches } from "../indexing/edit.ts";
import type { Kernels } from "../kernels/index.ts";
import { DEFAULT_CANDIDATES } from "../search/candidates.ts";
import { searchAll } from "../search/search.ts";
import { selectIndex } from "../search/select.ts";
import { entriesOfRun } from "../types/codes.ts";
import type { Index } from "../types/index.ts";
import type { Originals } from "../types/originals.ts";
import { checkCodes, checkIdList, checkOptions, checkVectors, idList, text, whole } from "./checks.ts";
import { encode } from "./codec.ts";
import { handleOf } from "./handles.ts";
import { shown } from "./search.ts";
import type { AddOptions, Codes, IdList, IndexSearchOptions, Neighbours, Vectors } from "./types.ts";

/** Each edit is a layer over the index before it. After this many they are written out as one, in memory. */
const MOST_LAYERS = 200;

export interface Surroundings {
  readonly threads: number;
  /** Bytes for the lists that stay in memory. */
  readonly memory: number;
  originalsAt(path: string): Promise<Originals>;
}

/** Its calls must not overlap. One that fails changes nothing. */
export function createLiveIndex(kernels: Kernels, stored: Index, { threads, memory, originalsAt }: Surroundings) {
  const { model } = stored;
  const handle = handleOf(model);
  let index = stored;
  let layers = 0;

  function become(edited: Index): void {
    layers = (layers + 1) % MOST_LAYERS;
    index = layers ? edited : openIndex(kernels, inMemory(joinBytes([...writeIndex(kernels, edited)])));
  }

  const setOf = (name: string, ids?: IdList): IdSet | undefined => ids && setOfIds(checkIdList(name, ids));

  return {
    count: (): number => index.count,
    chunks: (): Iterable<Uint8Array> => writeIndex(kernels, index),

    async search(queries: Vectors, options: IndexSearchOptions): Promise<Neighbours> {
      const rules = {
        k: whole(1),
        candidates: whole(1),
        probes: whole(1),
        only: idList,
        except: idList,
        vectors: text,
        rescore: whole(1),
      };
      const {
        k = 100,
        candidates = Math.max(DEFAULT_CANDIDATES, k),
        probes,
        only,
        except,
        vectors,
        rescore,
      } = checkOptions(options, rules);
      if (Math.min(candidates, rescore ?? k) < k)
        throw new UsageError(`fewer candidates than k cannot give ${k} neighbours; raise candidates and rescore`);
      if (rescore && !vectors)
        throw new UsageError("rescore is about the original vectors; name their file in vectors");
      const checked = checkVectors(kernels, "the queries", queries, handle);
      const filter = only || except ? { only: setOf("only", only), except: setOf("except", except) } : undefined;
      const originals = vectors ? await originalsAt(vectors) : undefined;
      const settings = { k, candidates, probes, filter, originals, rescore, indexes: [index], memory, threads };
      return shown(await searchAll(kernels, model, checked, [], settings), handle.metric);
    },

    add(batch: Vectors | Codes, options: AddOptions): BigInt64Array {
      const given = checkOptions(options, { ids: idList }).ids;
      const codes = checkCodes(
        batch?.data instanceof Uint8Array ? (batch as Codes) : encode(kernels, handle, batch as Vectors, {}),
        handle.bytes,
      );
      const firstId = (batch as Codes).firstId ?? index.ranges.at(-1)?.[1] ?? 0n;
      if (!given && firstId + BigInt(codes.rows) > ID_LIMIT)
        throw new UsageError("the next ids would pass 2^63 - 1; give ids");
      const ids = given ? checkIdList("ids", given) : entriesOfRun({ firstId, codes }).ids;
      if (ids.length !== codes.rows)
        throw new UsageError(`there are ${ids.length} ids for ${codes.rows} rows; give one for each`);
      const added = setOfIds(ids);
      if (sizeOfSet(added) < ids.length) throw new DataError("an id is repeated among those given; give each once");
      const spool = memorySpool();
      if (ids.length) become(withBatches(index, [deal(kernels, index, { ids, codes }, spool)], added, spool));
      return ids;
    },

    delete(ids: IdList): number {
      const before = index.count;
      const edited = selectIndex(kernels, index, { except: setOfIds(checkIdList("ids", ids)) });
      if (edited !== index) become(edited);
      return before - index.count;
    },
  };
}

export type LiveIndex = ReturnType<typeof createLiveIndex>;
