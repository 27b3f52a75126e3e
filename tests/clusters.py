"""Servers that a test starts, breaks and removes. Each lives in a temporary folder, and is closed to the network."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg

HOST = "127.0.0.1"
# Neither server runs as root.
_USER = "nobody" if os.geteuid() == 0 else None


def programs():
    """The folder of PostgreSQL's programs: the one that is named, the one on the path, or Debian's newest."""
    if folder := os.environ.get("KUATIA_POSTGRES_BIN"):
        return Path(folder)
    if found := shutil.which("initdb"):
        return Path(found).resolve().parent
    if debian := sorted(Path("/usr/lib/postgresql").glob("[1-9][0-9]/bin/initdb")):
        return debian[-1].parent
    raise SystemExit(
        "Install PostgreSQL 15 or later, or set KUATIA_POSTGRES_BIN to the folder of its initdb."
    )


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"still waiting after {seconds} seconds")
        time.sleep(0.02)


class Server:
    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="kuatia-"))
        if _USER:
            shutil.chown(self.folder, _USER)
        with socket.create_server((HOST, 0)) as probe:
            self.port = probe.getsockname()[1]

    def __enter__(self):
        try:
            self.create()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *failure):
        try:
            self.stop()
        finally:
            shutil.rmtree(self.folder, ignore_errors=True)

    def url(self, database="postgres"):
        return f"postgresql://postgres@{HOST}:{self.port}/{database}"

    def settings(self, database="postgres", **more):
        """An entry for Django's `DATABASES`."""
        address = {"HOST": HOST, "PORT": self.port, "USER": "postgres", "NAME": database}
        return {"ENGINE": "django.db.backends.postgresql", **address, **more}

    def sql(self, statement, params=None, *, database="postgres"):
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            cursor = connection.execute(statement, params)
            return cursor.fetchall() if cursor.description else None


class Postgres(Server):
    def __init__(self, **configuration):
        super().__init__()
        self.data = self.folder / "data"
        self.configuration = configuration

    def create(self):
        self.run("initdb", "-D", self.data, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync")

    def start(self):
        address = {"listen_addresses": HOST, "port": self.port, "unix_socket_directories": self.folder}
        lines = [f"{name} = '{value}'\n" for name, value in (self.configuration | address).items()]
        (self.data / "postgresql.conf").write_text("".join(lines))
        self.run("pg_ctl", "-D", self.data, "-l", self.folder / "log", "-t", "120", "start")

    def stop(self):
        """In immediate mode: with no checkpoint, as in a crash."""
        if (self.data / "postmaster.pid").exists():
            self.run("pg_ctl", "-D", self.data, "-m", "immediate", "stop")

    def run(self, program, *arguments):
        command = [programs() / program, *map(str, arguments)]
        own = {"user": _USER, "cwd": self.folder, "env": os.environ | {"HOME": str(self.folder)}}
        done = subprocess.run(command, capture_output=True, text=True, **own)
        if done.returncode:
            raise RuntimeError(f"{program} failed: {done.stderr}")


class Standby(Postgres):
    """A streaming replica."""

    def __init__(self, primary):
        super().__init__(**primary.configuration)
        self.primary = primary

    def create(self):
        self.run("pg_basebackup", "-d", self.primary.url(), "-D", self.data, "-R", "-c", "fast", "--no-sync")

    def catch_up(self):
        self.sql("SELECT pg_wal_replay_resume()")
        [(written,)] = self.primary.sql("SELECT pg_current_wal_flush_lsn()::text")
        wait_until(lambda: self.sql("SELECT pg_last_wal_replay_lsn() >= %s::pg_lsn", [written])[0][0])

    def fall_behind(self):
        self.catch_up()
        self.sql("SELECT pg_wal_replay_pause()")
        wait_until(lambda: self.sql("SELECT pg_get_wal_replay_pause_state()") == [("paused",)])


@contextmanager
def citus(**configuration):
    """The coordinator of a Citus cluster with two workers, whose database is `postgres`."""
    configuration |= {"shared_preload_libraries": "citus", "citus.enable_unsafe_triggers": "on"}
    with ExitStack() as stack:
        coordinator, *workers = nodes = [stack.enter_context(Postgres(**configuration)) for _ in range(3)]
        for node in nodes:
            node.sql("CREATE EXTENSION citus")
        coordinator.sql("SELECT citus_set_coordinator_host(%s, %s::integer)", [HOST, coordinator.port])
        for worker in workers:
            coordinator.sql("SELECT citus_add_node(%s, %s::integer)", [HOST, worker.port])
        yield coordinator


class PgBouncer(Server):
    """Transaction mode, with a few server connections that are handed out in turn and wiped between transactions."""

    program = shutil.which("pgbouncer", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")

    def __init__(self, server, *, size, user="postgres"):
        super().__init__()
        self.server, self.size, self.user, self.process = server, size, user, None

    def create(self):
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host={HOST} port={self.server.port} user={self.user}\n"
            f"[pgbouncer]\nlisten_addr = {HOST}\nlisten_port = {self.port}\nunix_socket_dir =\n"
            f"auth_type = any\npool_mode = transaction\ndefault_pool_size = {self.size}\n"
            "server_round_robin = 1\nserver_reset_query = DISCARD ALL\nserver_reset_query_always = 1\n"
        )

    def start(self):
        command = [self.program, "--quiet", self.folder / "pgbouncer.ini"]
        self.process = subprocess.Popen(command, user=_USER, cwd=self.folder)
        wait_until(self._listening)

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def _listening(self):
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0
