"""MCAP files from the format's own library: whole, torn and damaged."""

import io
import random
from contextlib import suppress

import pytest
from mcap.exceptions import EndOfFile
from mcap.reader import make_reader
from mcap.records import Message
from mcap.stream_reader import CRCValidationError, StreamReader
from mcap.writer import CompressionType, Writer

from hev_ems.bags.mcap import read_mcap
from hev_ems.bags.record import Channel, Record

CHANNEL = Channel("/speed", "std_msgs/msg/Float64", "float64 data")
WRITTEN = [Record(CHANNEL, at, random.Random(at).randbytes(100)) for at in range(100)]


def written(**options):
    file = io.BytesIO()
    writer = Writer(file, **options)
    writer.start()
    schema = writer.register_schema(CHANNEL.message, "ros2msg", CHANNEL.definition.encode())
    channel = writer.register_channel(CHANNEL.topic, "cdr", schema, {"qos": "reliable"})
    for _, log_ns, data in WRITTEN:
        writer.add_message(channel, log_ns, data, publish_time=0)
    writer.finish()
    return file.getvalue()


def read(folder, data):
    path, notes = folder / "a.mcap", []
    path.write_bytes(data)
    return list(read_mcap(path, "a.mcap", notes)), notes


def streamed(data, stopped_by):
    messages = []
    with suppress(stopped_by):
        for record in StreamReader(io.BytesIO(data), validate_crcs=True).records:
            messages += [record] * isinstance(record, Message)
    return messages


@pytest.mark.parametrize(
    "options", [{"use_chunking": False}, *({"compression": each} for each in CompressionType)]
)
def test_every_compression_is_read(tmp_path, options):
    assert read(tmp_path, written(chunk_size=2000, **options)) == (WRITTEN, [])


@pytest.mark.parametrize("chunked", [True, False])
def test_a_file_cut_anywhere_gives_each_whole_message(tmp_path, chunked):
    data = written(use_chunking=chunked, chunk_size=2000, compression=CompressionType.NONE)
    for size in range(0, data.index(WRITTEN[-1].data), 97):
        found, notes = read(tmp_path, data[:size])
        assert found == [record for record in WRITTEN if record.data in data[:size]]
        assert notes == ["a.mcap was cut short; it was read up to its last whole message."]


def test_a_torn_chunk_is_read_where_the_librarys_stream_reader_drops_it(tmp_path):
    data = written(compression=CompressionType.NONE)
    torn = data[: data.index(WRITTEN[90].data)]
    assert read(tmp_path, torn)[0] == WRITTEN[:90]
    assert not streamed(torn, EndOfFile)


def test_reading_goes_on_past_a_damaged_chunk_where_the_librarys_stream_reader_stops(tmp_path):
    data = written(chunk_size=2000, compression=CompressionType.NONE)
    chunk = make_reader(io.BytesIO(data)).get_summary().chunk_indexes[1]
    first, last = chunk.message_start_time, chunk.message_end_time
    damaged = data.replace(WRITTEN[first].data, bytes(100))
    found, notes = read(tmp_path, damaged)
    assert found == WRITTEN[:first] + WRITTEN[last + 1 :]
    assert notes == ["a.mcap: damaged records or chunks were skipped: 1."]
    assert len(streamed(damaged, CRCValidationError)) == first


def test_a_wrong_byte_in_any_records_head_raises_nothing_and_invents_no_data(tmp_path):
    data = written(chunk_size=2000, compression=CompressionType.NONE)
    for at in range(8, data.index(WRITTEN[0].data)):
        found, _ = read(tmp_path, data[:at] + b"\xff" + data[at + 1 :])
        assert set(found) <= set(WRITTEN)
