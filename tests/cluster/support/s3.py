"""One real S3 server for a whole run, and a bucket on it for each test."""

import contextlib
import functools
import json
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import uuid
from pathlib import Path

from support.ports import Port
from support.programs import ROOT

KEY_ID, SECRET, REGION = "test-key", "test-secret", "us-east-1"
LAUNCHER_PORT = "NRTD_S3_LAUNCHER_PORT"


class Launcher:
    """Lives in pytest's first process. It starts the server when a worker first connects, and tells each
    where that is."""

    def __init__(self):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.process = self.folder = None
        self.ports = [Port() for _ in range(3)]
        self.lock, self.is_closed = threading.Lock(), False
        os.environ[LAUNCHER_PORT] = str(self.listener.getsockname()[1])
        threading.Thread(target=self.serve, daemon=True).start()

    def launch(self):
        with self.lock:
            if self.is_closed:
                return {"error": "the run has ended"}
            self.folder = Path(tempfile.mkdtemp(prefix="nrtd-s3-"))
            command = [ROOT / "tests" / "s3-server", self.folder, *(str(port.number) for port in self.ports)]
            # The server ends even if pytest is killed.
            self.process = subprocess.Popen(["setpriv", "--pdeathsig", "TERM", *command], text=True,
                                            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        said = self.process.stdout.readline()
        if said != "ready\n":
            log = self.folder / "start.log"
            return {"error": said + (log.read_text(errors="replace")[-3000:] if log.exists() else "")}
        return {"address": self.ports[0].address, "tls_address": self.ports[1].address, "folder": str(self.folder)}

    def serve(self):
        server = None
        with self.listener, contextlib.suppress(OSError):
            while True:
                with self.listener.accept()[0] as worker:
                    server = server or self.launch()
                    with contextlib.suppress(OSError):
                        worker.sendall(json.dumps(server).encode())

    def close(self):
        with self.lock:
            self.is_closed = True
            if self.process:
                self.process.terminate()
                self.process.wait()
                shutil.rmtree(self.folder, ignore_errors=True)
        for port in self.ports:
            port.close()

    @staticmethod
    def connect():
        return socket.create_connection(("127.0.0.1", int(os.environ[LAUNCHER_PORT])), timeout=300)

    @staticmethod
    def wake():
        Launcher.connect().close()


@functools.cache
def server():
    with Launcher.connect() as launcher, launcher.makefile() as answer:
        return json.load(answer)


@functools.cache
def client(service):
    """Amazon's own, which checks nrtd's work from outside."""
    import botocore.config
    import botocore.session

    assert "error" not in server(), f"the S3 server did not start: {server()['error']}"
    config = botocore.config.Config(s3={"addressing_style": "path"}, proxies={}, defaults_mode="legacy")
    return botocore.session.get_session().create_client(
        service, REGION, endpoint_url=f"http://{server()['address']}", aws_access_key_id=KEY_ID,
        aws_secret_access_key=SECRET, config=config)


def temporary_credentials():
    statement = {"Effect": "Allow", "Action": ["sts:GetSessionToken"], "Resource": "*"}
    client("iam").put_user_policy(UserName="test", PolicyName="tokens",
                                  PolicyDocument=json.dumps({"Version": "2012-10-17", "Statement": [statement]}))
    return client("sts").get_session_token(DurationSeconds=900)["Credentials"]


def environment_for(address):
    """Overrides whatever the caller's shell has set. nrtd takes an empty variable for an unset one."""
    return {"AWS_ENDPOINT_URL_S3": f"http://{address}", "AWS_ACCESS_KEY_ID": KEY_ID, "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_SESSION_TOKEN": "", "AWS_REGION": REGION, "AWS_CA_BUNDLE": "", "no_proxy": "*"}


class Bucket:
    """Keys are those below `prefix`. A process that is to use `url` needs `environment`."""

    def __init__(self):
        self.client, self.name, self.prefix = client("s3"), f"b-{uuid.uuid4().hex[:12]}", "store/"
        self.address, self.tls_address = server()["address"], server()["tls_address"]
        self.certificate = f"{server()['folder']}/certificate.pem"
        self.url, self.environment = f"s3://{self.name}/store", environment_for(self.address)
        self.create()

    def create(self):
        self.client.create_bucket(Bucket=self.name)

    def keys(self, folder=""):
        pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=self.name, Prefix=self.prefix + folder)
        return [entry["Key"].removeprefix(self.prefix) for page in pages for entry in page.get("Contents", [])]

    def read(self, key):
        return self.client.get_object(Bucket=self.name, Key=self.prefix + key)["Body"].read()

    def write(self, key, content):
        self.client.put_object(Bucket=self.name, Key=self.prefix + key, Body=content)

    def remove(self, key):
        self.client.delete_object(Bucket=self.name, Key=self.prefix + key)

    def unfinished_uploads(self):
        uploads = self.client.list_multipart_uploads(Bucket=self.name).get("Uploads", [])
        return [upload["Key"].removeprefix(self.prefix) for upload in uploads]

    def set_quota(self, size):
        for verb in (["set", f"--max-size={size}"], ["enable"]):
            subprocess.run(["radosgw-admin", "--conf", f"{server()['folder']}/ceph.conf", "quota", *verb,
                            "--quota-scope=bucket", f"--bucket={self.name}"], check=True, capture_output=True)
