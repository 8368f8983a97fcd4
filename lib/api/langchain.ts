// A collection as a LangChain.js vector store: the package's entry `unq/langchain`.
import { randomUUID } from "node:crypto";
import { Document, type DocumentInterface } from "@langchain/core/documents";
import type { EmbeddingsInterface } from "@langchain/core/embeddings";
import { maximalMarginalRelevance } from "@langchain/core/utils/math";
import { type MaxMarginalRelevanceSearchOptions, VectorStore } from "@langchain/core/vectorstores";
import { UsageError } from "../../core/errors.ts";
import { startCollection } from "./collection.ts";
import type { Collection, CollectionOptions, Fields, Hit, Row, Where } from "./collection-types.ts";

export interface UnqStoreOptions extends CollectionOptions {
  /** The collection's folder. A new one is made under cosine, unless `metric` says otherwise. */
  readonly path: string;
  /** The field that holds a document's text. Its metadata are the other fields. Default: "pageContent". */
  readonly textField?: string;
}

/** LangChain's indexing passes `{ ids }`, and some callers the ids alone. */
type AddOptions = { readonly ids?: readonly string[] } | readonly string[];

/** LangChain's own default. */
const USUAL_K = 4;

const SIMILARITIES: Record<Collection["metric"], (distance: number) => number> = {
  cosine: (distance) => 1 - distance,
  ip: (product) => product,
  l2: (squared) => 1 / (1 + squared),
};

export class UnqVectorStore extends VectorStore {
  declare FilterType: Where;
  readonly #options: UnqStoreOptions;
  readonly #textField: string;
  #opened?: Promise<Collection>;

  constructor(embeddings: EmbeddingsInterface, options: UnqStoreOptions) {
    super(embeddings, {});
    if (typeof options?.path !== "string") throw new UsageError("the store needs a folder; give { path }");
    this.#options = options;
    this.#textField = options.textField ?? "pageContent";
  }

  static async fromDocuments(
    documents: DocumentInterface[],
    embeddings: EmbeddingsInterface,
    options: UnqStoreOptions,
  ): Promise<UnqVectorStore> {
    const store = new UnqVectorStore(embeddings, options);
    await store.addDocuments(documents);
    return store;
  }

  static fromTexts(
    texts: string[],
    metadatas: object[] | object,
    embeddings: EmbeddingsInterface,
    options: UnqStoreOptions,
  ): Promise<UnqVectorStore> {
    const documents = texts.map(
      (pageContent, at) =>
        new Document({ pageContent, metadata: Array.isArray(metadatas) ? metadatas[at] : metadatas }),
    );
    return UnqVectorStore.fromDocuments(documents, embeddings, options);
  }

  _vectorstoreType(): string {
    return "unq";
  }

  /** The collection behind the store, which is opened on first use. */
  collection(): Promise<Collection> {
    const { path, textField: _, ...options } = this.#options;
    this.#opened ??= startCollection<Fields>(path, options, "cosine").catch((error) => {
      this.#opened = undefined;
      throw error;
    });
    return this.#opened;
  }

  async addDocuments(documents: DocumentInterface[], options?: AddOptions): Promise<string[]> {
    const texts = documents.map(({ pageContent }) => pageContent);
    return this.addVectors(texts.length ? await this.embeddings.embedDocuments(texts) : [], documents, options);
  }

  /** A document takes the place of any that has its id. One without an id gets a random one. */
  async addVectors(vectors: number[][], documents: DocumentInterface[], options: AddOptions = {}): Promise<string[]> {
    const ids = "length" in options ? options : options.ids;
    if (vectors.length !== documents.length || (ids && ids.length !== documents.length))
      throw new UsageError(
        `there are ${documents.length} documents; give a vector for each, and an id for each or none`,
      );
    const rows = documents.map(({ id, pageContent, metadata }, at) => {
      if (Object.hasOwn(metadata ?? {}, this.#textField))
        throw new UsageError(`document ${at} has metadata named ${this.#textField}; give the store another textField`);
      const fields = { ...metadata, [this.#textField]: pageContent };
      return { id: ids?.[at] ?? id ?? randomUUID(), vector: vectors[at], fields };
    });
    return (await (await this.collection()).upsert(rows)).map(String);
  }

  #documentOf({ id, fields: { [this.#textField]: text, ...metadata } }: Hit | Row): Document {
    return new Document({ id: String(id), pageContent: String(text ?? ""), metadata });
  }

  /** A score is a similarity, so the highest is the best, as LangChain's retrievers expect. */
  async similaritySearchVectorWithScore(query: number[], k: number, filter?: Where): Promise<[Document, number][]> {
    const collection = await this.collection();
    const hits = await collection.search(query, { k, where: filter });
    return hits.map((hit) => [this.#documentOf(hit), SIMILARITIES[collection.metric](hit.distance)]);
  }

  async maxMarginalRelevanceSearch(
    query: string,
    options: MaxMarginalRelevanceSearchOptions<Where>,
  ): Promise<Document[]> {
    const { k = USUAL_K, fetchK = 20, lambda, filter } = { ...options };
    const collection = await this.collection();
    const vector = await this.embeddings.embedQuery(query);
    const hits = await collection.search(vector, { k: Math.max(k, fetchK), where: filter });
    const rows = (await collection.get(hits.map(({ id }) => id))).filter((row) => row !== undefined);
    const vectors = rows.map((row) => row.vector);
    return maximalMarginalRelevance(vector, vectors, lambda, k).map((at) => this.#documentOf(rows[at]));
  }

  async getByIds(ids: readonly string[]): Promise<Document[]> {
    return (await (await this.collection()).get(ids)).flatMap((row) => (row ? [this.#documentOf(row)] : []));
  }

  async delete({ ids, filter }: { readonly ids?: readonly string[]; readonly filter?: Where } = {}): Promise<void> {
    if (!ids === !filter) throw new UsageError("delete takes either ids or a filter; give one");
    await (await this.collection()).delete(ids ?? { where: filter as Where });
  }

  async close(): Promise<void> {
    await (await this.#opened)?.close();
  }
}
