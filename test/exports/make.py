"""Write the files of this folder with the libraries that people use: make test-exports.

Each holds the 20 vectors of test/exports.test.js, unless its name says what is wrong with it.
"""
import datetime
import decimal
import json
import os
import uuid

import h5py
import ml_dtypes
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather as feather
import pyarrow.parquet as pq
from gensim.models import KeyedVectors
from safetensors.numpy import save_file

os.chdir(os.path.dirname(os.path.abspath(__file__)))
# Exact in bfloat16, and never whole.
X = ((2 * (np.arange(120).reshape(20, 6) * 37 % 127) - 127) / 16).astype("f4")
LISTS = X.tolist()
IDS = [f"doc-{i}" for i in range(20)]
WITH_NULL = [None, *LISTS[1:]]


def both(name: str, **columns) -> None:
    """As Parquet, and as the Arrow stream that a Hugging Face data set is."""
    table = pa.table(columns)
    pq.write_table(table, f"{name}.parquet", row_group_size=8, store_schema=False, write_statistics=False)
    with pa.ipc.new_stream(f"{name}.arrow", table.schema) as writer:
        writer.write_table(table, max_chunksize=8)


def from_pyarrow() -> None:
    floats = pa.list_(pa.float32())
    both("tokens", title=IDS[::-1], doc_id=IDS, tokens=[[1, 2]] * 20, embedding=pa.array(LISTS, pa.list_(pa.float32(), 6)))
    both("halves", id=pa.array(IDS).dictionary_encode(), vector=pa.array(list(X.astype("f2")), pa.large_list(pa.float16())))
    both("as-text", id=IDS, tokens=[[1, 2]] * 20, embedding=[json.dumps(row) for row in LISTS])
    both("nested-field", meta=[{"key": name} for name in IDS], doc=[{"n": 1, "clip": {"embedding": row}} for row in LISTS])
    spark = pa.struct([("type", pa.int8()), ("size", pa.int32()), ("indices", pa.list_(pa.int32())), ("values", floats)])
    dense = [{"type": 1, "values": row} for row in LISTS]
    both("spark", features=pa.array(dense, spark))
    both("sparse", features=pa.array([*dense, {"type": 0, "size": 9, "indices": range(6), "values": LISTS[0]}], spark))
    both("null-first", bbox=[[1.0, 2.0]] * 20, embedding=pa.array(WITH_NULL, floats))
    both("lists-of-lists", embedding=[[[1.0, 2.0], [3.0, 4.0]]])
    both("large-integers", embedding=[[1, 2**24 + 1]])
    both(
        "typed-ids",
        price=[decimal.Decimal(10**20 + i) / 100 for i in range(20)],
        time=pa.array([1_700_000_000_000_000_000 + i for i in range(20)], pa.timestamp("ns")),
        day=[datetime.date(2024, 1, 1 + i) for i in range(20)],
        big=[2**62 + i for i in range(20)],
        hash=pa.array([uuid.UUID(int=2**127 + i).bytes for i in range(20)], pa.binary(16)),
        embedding=pa.array(LISTS, floats),
    )
    for codec in ["lz4", "zstd"]:
        feather.write_feather(pa.table({"id": pa.array(IDS, pa.string_view()), "embedding": LISTS}), f"{codec}.feather", codec)


def with_features() -> None:
    """What the formats allow and few files use."""
    floats = pa.array(LISTS, pa.list_(pa.float32()))
    table = pa.table({"id": pa.array([uuid.UUID(int=2**127 + i).bytes for i in range(20)], pa.uuid()), "embedding": floats})
    pq.write_table(table, "checksums.parquet", compression="none", use_dictionary=False, write_page_checksum=True, write_statistics=False)
    feather.write_feather(table, "uuids.feather", "uncompressed", chunksize=8)
    both("binary", id=IDS, embedding=[row.astype("f2").tobytes() for row in X])
    for name, deltas in [("replaced", False), ("deltas", True)]:
        labels = lambda start: pa.DictionaryArray.from_arrays([start * deltas, start * deltas + 1], IDS[0 if deltas else start : start + 2])
        batches = [pa.record_batch({"id": labels(start), "embedding": floats[start : start + 2]}) for start in range(0, 20, 2)]
        with pa.ipc.new_stream(f"{name}.arrows", batches[0].schema, options=pa.ipc.IpcWriteOptions(emit_dictionary_deltas=deltas)) as writer:
            for batch in batches:
                writer.write_batch(batch)
    with h5py.File("user-block.h5", "w", userblock_size=4096) as file:
        file["train"] = X


def with_types() -> None:
    """For test/collection/values.test.js: a value of each type, alone and nested, and then a row of nulls."""
    values = {
        "decimal": (decimal.Decimal("-12345678901234567890.25"), pa.decimal128(30, 3)),
        "single": (19.99, pa.float32()),
        "half": (np.float16(0.1), pa.float16()),
        "signed": (-(2**63) + 1, pa.int64()),
        "unsigned": (2**64 - 1, pa.uint64()),
        "day": (datetime.date(1969, 7, 20), pa.date32()),
        "minute": (datetime.time(9, 5), pa.time32("s")),
        "tick": (86_399_000_000_001, pa.time64("ns")),
        "moment": (-1_500, pa.timestamp("ms", "Asia/Tokyo")),
        "duration": (90_500, pa.duration("ms")),
        "bytes": (b"\xff\x00", pa.binary()),
        "text": ("été", pa.string()),
    }
    record = {name: value for name, (value, _) in values.items()}
    struct = pa.struct({name: kind for name, (_, kind) in values.items()})
    columns = {
        **values,
        "struct": ({"inner": record}, pa.struct({"inner": struct})),
        "list": ([[record, None], []], pa.list_(pa.list_(struct))),
        "map": ([(record["day"], record)], pa.map_(pa.date32(), struct)),
        "json": ('{"n":\n 12345678901234567891}', pa.json_()),
    }
    arrays = {name: pa.array([value, None], kind) for name, (value, kind) in columns.items()}
    table = pa.table({"id": IDS[:2], **arrays, "embedding": LISTS[:2]})
    pq.write_table(table, "types.parquet", write_statistics=False)
    feather.write_feather(table, "types.feather", "zstd")
    pq.write_table(table.select(["moment", "embedding"]), "int96.parquet", use_deprecated_int96_timestamps=True)
    feather.write_feather(pa.table({"span": [pa.MonthDayNano([1, 2, 3_500_000_000])], "embedding": LISTS[:1]}), "interval.feather")
    # A frame that was filtered keeps its row numbers in a column.
    pd.DataFrame({"text": IDS[:4], "embedding": LISTS[:4]}).iloc[[0, 1, 3]].to_parquet("counter.parquet")


def from_pandas() -> None:
    frame = pd.DataFrame({"text": ["# Setup", "% done", '"so', "a, b\nc", *IDS[4:]], "id": IDS, "embedding": LISTS})
    frame.to_parquet("pandas.parquet")
    frame.to_csv("pandas.csv", index=False)
    frame.to_json("pandas-columns.json")
    frame.assign(embedding=WITH_NULL, score=0.5).to_csv("null-first.csv")
    frame.assign(embedding=WITH_NULL).to_json("null-first.json")
    pd.DataFrame({"embedding": [LISTS[0], None, LISTS[1]]}).to_csv("null-alone.csv", index=False)
    pd.DataFrame(X).add_prefix("f").mask(lambda wide: wide.index.to_series() == 3).to_csv("null-wide.csv", index=False)


def from_h5py() -> None:
    bfloat16 = h5py.h5t.IEEE_F32LE.copy()
    bfloat16.set_fields(15, 7, 8, 0, 7)
    bfloat16.set_precision(16)
    bfloat16.set_size(2)
    with h5py.File("halves.h5", "w") as file:
        file["a"] = X.astype("f2")
        h5py.h5d.create(file.id, b"b", bfloat16, h5py.h5s.create_simple(X.shape)).write(h5py.h5s.ALL, h5py.h5s.ALL, X)
        file["c/d"] = X.astype("f2")
    with h5py.File("lzf.h5", "w") as file:
        array = file.create_dataset("train", data=X.astype("f8"), compression="lzf", shuffle=True, chunks=(10, 6))
        assert array.id.get_chunk_info(0).filter_mask == 0, "LZF gave up, and left the chunk as it was"
    with h5py.File("virtual.h5", "w") as file:
        layout = h5py.VirtualLayout(X.shape, "f8")
        layout[:] = h5py.VirtualSource("lzf.h5", "train", X.shape)
        file.create_virtual_dataset("train", layout)


def from_others() -> None:
    tensors = {"ids": np.arange(20), "f32": X, "f16": X.astype("f2"), "bf16": X.astype(ml_dtypes.bfloat16)}
    save_file(tensors, "several.safetensors", {"format": "pt"})
    save_file({"embeddings": X}, "one.safetensors")
    words = KeyedVectors(6)
    words.add_vectors(["#cats", "%", "été", '"', *IDS[4:]], X)
    words.save_word2vec_format("word2vec.bin", binary=True)
    words.save_word2vec_format("word2vec.txt")
    words.save_word2vec_format("glove.txt", write_header=False)


for write in [from_pyarrow, with_features, with_types, from_pandas, from_h5py, from_others]:
    write()
