"""nrtd's S3 client against a real server, with Amazon's client as the witness."""

import contextlib
import itertools
import random
from urllib.parse import quote

import pytest

from support import wait_for
from support.s3 import SECRET, environment_for, temporary_credentials
from support.s3_client import Failure, Objects, Scripted, Tripwire

MIB = 1 << 20
MULTIPART = 16 * MIB + 12345


def noise(size):
    return random.Random(size).randbytes(size)


@pytest.fixture
def connect(tmp_path):
    with contextlib.ExitStack() as stack:
        numbers = itertools.count()

        def open_store(url, environment, **options):
            objects = Objects(url, environment, tmp_path / f"bytes{next(numbers)}", **options)
            return stack.enter_context(contextlib.closing(objects))

        yield open_store


@pytest.fixture
def proxy(cluster, s3):
    return cluster.proxy(s3.address, Tripwire)


@pytest.fixture
def objects(connect, s3, proxy):
    return connect(s3.url, environment_for(proxy.address))


def test_objects_are_written_read_in_ranges_listed_and_removed_on_one_connection(objects, s3, proxy):
    content = noise(100_000)
    assert objects.call("list", "files") == []
    objects.put("files/b", content)
    objects.put("files/a", b"")
    objects.put("files.other/c", b"c")
    s3.write("files/deeper/d", b"d")
    s3.write("files/not ours", b"e")
    assert s3.read("files/b") == content and objects.call("list", "files") == ["a", "b"]
    for offset, length in [(0, 2**64 - 1), (0, 1), (5, 0), (7, 50_000), (99_999, 9), (100_000, 9), (2**64 - 1, 9)]:
        assert objects.get("files/b", offset, length) == content[offset:offset + length], (offset, length)
    assert objects.get("files/a") == b""

    objects.call("remove", "files/b")
    objects.call("remove", "files/b")
    with pytest.raises(Failure, match=f"^missing {s3.url}: cannot read files/b: no such object"):
        objects.get("files/b")
    with pytest.raises(Failure, match="not a valid key"):
        objects.put("files/../b", b"")
    assert proxy.accepted == 1


@pytest.mark.parametrize("prefix", ["", "a b/é+&=%~*'<@?#/"])
def test_any_prefix_is_signed_and_kept_as_it_is(connect, s3, prefix):
    s3.prefix = prefix
    objects = connect(f"s3://{s3.name}/{quote(prefix)}", s3.environment)
    objects.put("files/a", b"abc")
    objects.call("sweep", 0)
    assert s3.keys() == ["files/a"] and objects.call("list", "files") == ["a"] and objects.get("files/a") == b"abc"


def test_a_listing_goes_on_past_a_thousand_keys(connect, s3):
    names, writers = [f"{n:04}" for n in range(1040)], [connect(s3.url, s3.environment) for _ in range(4)]
    for number, writer in enumerate(writers):
        writer.file.write_bytes(b"")
        for name in names[number::4]:
            writer.send("put", f"files/{name}")
    for writer in writers * (len(names) // 4):
        writer.answer()
    assert s3.client.list_objects_v2(Bucket=s3.name)["IsTruncated"]
    assert writers[0].call("list", "files") == names


def test_a_multipart_upload_sends_only_the_part_again_that_was_cut(objects, s3, proxy):
    proxy.after(9 * MIB, "up", proxy.disconnect)
    objects.put("files/large", noise(MULTIPART))
    assert proxy.tripped == 1 and proxy.passed["up"] < MULTIPART + 2 * MIB
    assert s3.client.head_object(Bucket=s3.name, Key="store/files/large")["ETag"].endswith('-3"')
    assert s3.read("files/large") == noise(MULTIPART) and s3.unfinished_uploads() == []


def test_a_server_cut_off_in_mid_upload_leaves_no_object_and_a_sweep_frees_the_parts(objects, s3, proxy):
    s3.client.create_multipart_upload(Bucket=s3.name, Key="store/other/files/theirs")
    proxy.after(9 * MIB, "up", proxy.cut)
    with pytest.raises(Failure, match="^failed .*cannot write files/large: part 2: cannot reach the server at http"):
        objects.put("files/large", noise(MULTIPART))
    proxy.restore()
    objects.call("sweep", 600_000)
    assert s3.keys() == [] and sorted(s3.unfinished_uploads()) == ["files/large", "other/files/theirs"]
    wait_for(lambda: objects.call("sweep", 0) == [] and s3.unfinished_uploads() == ["other/files/theirs"], "a sweep")


def test_a_cancellation_ends_a_stalled_upload_and_aborts_it(connect, s3, proxy):
    objects = connect(s3.url, environment_for(proxy.address), stall_seconds=3600)
    proxy.after(MIB, "up", lambda: proxy.throttle(100_000))
    objects.begin_put("files/large", noise(MULTIPART))
    wait_for(lambda: proxy.tripped, "the upload to slow down")
    assert s3.unfinished_uploads() == ["files/large"]
    objects.cancel()
    with pytest.raises(Failure, match="part 1: cancelled"):
        objects.answer()
    wait_for(lambda: s3.unfinished_uploads() == [], "the upload to be aborted")
    with pytest.raises(Failure, match="cancelled"):
        objects.get("files/large")


def test_a_download_resumes_after_each_cut(objects, s3, proxy):
    content = noise(4 * MIB)
    s3.write("files/a", content)
    cuts = range(400_000, 4_000_000, 400_000)
    for count in cuts:
        proxy.after(count, "down", proxy.disconnect)
    assert objects.get("files/a", 3) == content[3:]
    assert proxy.tripped == len(cuts) and proxy.passed["down"] < 1.5 * len(content)


def test_a_download_does_not_splice_two_versions_of_an_object(objects, s3, proxy):
    s3.write("files/a", noise(MIB))
    proxy.after(MIB // 2, "down", lambda: (s3.write("files/a", bytes(MIB)), proxy.disconnect()))
    with pytest.raises(Failure, match="it was replaced while it was read"):
        objects.get("files/a")


def test_a_bit_flipped_on_the_way_up_is_not_stored(objects, s3, proxy):
    proxy.flip_bit(after=50_000, direction="up")
    objects.put("files/a", noise(100_000))
    assert proxy.flipped == 1 and s3.read("files/a") == noise(100_000)


def test_a_stalled_server_is_given_up(connect, s3, proxy):
    proxy.hold()
    with pytest.raises(Failure, match="the server at .* has stalled"):
        connect(s3.url, environment_for(proxy.address), stall_seconds=1).call("list", "files")
    assert proxy.accepted == 2


def assert_every_call_fails(objects, cause):
    objects.file.write_bytes(b"")
    for call in [("put", "files/a"), ("get", "files/a", 0, 1), ("list", "files"), ("remove", "files/a"), ("sweep", 0)]:
        with pytest.raises(Failure, match=f"^failed s3://.*{cause}") as raised:
            objects.call(*call)
        assert SECRET not in str(raised.value)


@pytest.mark.parametrize("name", ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"])
def test_wrong_credentials_are_named(connect, s3, name):
    assert_every_call_fails(connect(s3.url, s3.environment | {name: f"{SECRET}-not"}), f"wrong credentials.*{name}")


def test_a_missing_bucket_is_named_and_is_neither_empty_nor_a_missing_object(connect, s3):
    assert_every_call_fails(connect("s3://nowhere/store", s3.environment), "the bucket does not exist")


def test_an_absent_server_is_named(connect, cluster):
    address = cluster.port().address
    assert_every_call_fails(connect("s3://b", environment_for(address)), f"cannot reach the server at http://{address}")


def test_a_full_bucket_is_named_and_keeps_no_parts(objects, s3):
    s3.set_quota("1M")
    for size in (2 * MIB, MULTIPART):
        with pytest.raises(Failure, match="^full .*the store is full .HTTP 403, QuotaExceeded"):
            objects.put("files/a", noise(size))
    assert s3.keys() == [] and s3.unfinished_uploads() == []


def test_temporary_credentials_work_with_their_token_alone(connect, s3):
    issued = temporary_credentials()
    environment = s3.environment | {"AWS_ACCESS_KEY_ID": issued["AccessKeyId"],
                                    "AWS_SECRET_ACCESS_KEY": issued["SecretAccessKey"]}
    connect(s3.url, environment | {"AWS_SESSION_TOKEN": issued["SessionToken"]}).put("files/a", b"abc")
    assert s3.read("files/a") == b"abc"
    assert_every_call_fails(connect(s3.url, environment), "wrong credentials")


def test_a_certificate_must_be_trusted(connect, s3):
    environment = s3.environment | {"AWS_ENDPOINT_URL_S3": f"https://{s3.tls_address}"}
    with pytest.raises(Failure, match="cannot verify the certificate.*AWS_CA_BUNDLE"):
        connect(s3.url, environment).put("files/a", b"abc")
    connect(s3.url, environment | {"AWS_CA_BUNDLE": s3.certificate}).put("files/a", b"abc")
    assert s3.read("files/a") == b"abc"


@pytest.fixture
def scripted(connect):
    """Returns a store, and the requests that it has made."""
    with contextlib.ExitStack() as stack:
        def start(*replies, **options):
            server = stack.enter_context(contextlib.closing(Scripted(*replies)))
            return connect("s3://b", environment_for(server.address), **options), server.requests

        yield start


def error(status, code, message=""):
    return status, f"<Error><Code>{code}</Code><Message>{message}</Message></Error>"


def listing(content):
    return 200, f"<ListBucketResult>{content}</ListBucketResult>"


def test_an_error_inside_a_200_fails_the_upload(scripted):
    begun = 200, "<InitiateMultipartUploadResult><UploadId>u/1</UploadId></InitiateMultipartUploadResult>"
    objects, requests = scripted(begun, *[(200, "", {"ETag": '"e"'})] * 3, error(200, "InternalError"))
    with pytest.raises(Failure, match="joining its parts: the server failed .HTTP 200, InternalError"):
        objects.put("files/a", bytes(MULTIPART))
    assert requests[4:] == ["POST /b/files/a?uploadId=u%2F1"] * 6 + ["DELETE /b/files/a?uploadId=u%2F1"]


def test_passing_faults_are_tried_again(scripted):
    objects, requests = scripted(error(503, "SlowDown"), (502, "Bad Gateway"), error(400, "RequestTimeout"), (429, ""),
                                 listing("<IsTruncated>false</IsTruncated><Contents><Key>files/a</Key></Contents>"))
    assert objects.call("list", "files") == ["a"] and len(requests) == 5


def test_a_cancellation_ends_a_pause(scripted):
    objects, requests = scripted(error(503, "SlowDown"), first_pause_ms=100_000)
    objects.send("list", "files")
    wait_for(lambda: requests, "the first attempt")
    objects.cancel()
    with pytest.raises(Failure, match="cancelled"):
        objects.answer()
    assert len(requests) == 1


LIST, GET = ("list", "files"), ("get", "files/a", 2, 3)


@pytest.mark.parametrize("call, reply, message, attempts", [
    (LIST, (200, "<html>Welcome</html>"), "is not S3's ListBucketResult", 6),
    (LIST, listing(""), "does not say whether it is complete", 1),
    (LIST, listing("<IsTruncated>true</IsTruncated>"), "does not move on", 1),
    (LIST, (200, " " * (5 * MIB)), "reply is over 4 MiB", 1),
    (LIST, (*error(301, "PermanentRedirect"), {"Location": "/elsewhere"}), "check AWS_REGION", 1),
    (LIST, error(400, "Odd", f"you sent {SECRET}"), r"refused \(HTTP 400, Odd\)$", 1),
    (LIST, error(400, "Odd", "two\nlines"), r"Odd, two\?lines", 1),
    (LIST, error(404, "NoSuchKey"), "^failed", 1),
    (GET, (404, "<html>Not found</html>"), "^failed .*HTTP 404", 1),
    (GET, (200, "abc"), "another range", 1),
    (GET, (206, "abc", {"Content-Range": "bytes 0-2/9"}), "another range", 1),
    (GET, (206, "cdef", {"Content-Range": "bytes 2-5/9"}), "another range", 1),
    (("put", "files/a"), (200, "fine"), "has no ETag", 1),
    (("put", "files/a"), (507, ""), "^full .*the store is full", 1),
], ids=itertools.count())
def test_a_strange_reply_is_refused(scripted, call, reply, message, attempts):
    objects, requests = scripted(reply)
    objects.file.write_bytes(b"")
    with pytest.raises(Failure, match=message):
        objects.call(*call)
    assert len(requests) == attempts
