"""Ways to disturb a call on the default connection, and to see what it left locked."""

import os
import socket
import threading
from contextlib import contextmanager, suppress
from unittest import mock

from django.db import connection
from django.db.backends.utils import CursorWrapper

from tests.books import race


class Interruption(BaseException):
    pass


def impatiently(call):
    """What the call gives on another connection, which waits for no lock."""

    def run():
        connection.cursor().execute("SET lock_timeout = '1ms'")
        return call()

    return race(run)[0]


@contextmanager
def around_statements(wrapper):
    """As `execute_wrapper`, but beneath Django, where the ledger cannot tell and so still takes its direct way."""
    real, thread = CursorWrapper._execute, threading.current_thread()

    def execute(cursor, sql, params, *rest):
        if threading.current_thread() is not thread:
            return real(cursor, sql, params, *rest)

        def send(text):
            # A named cursor takes a single query, so whatever else is to be sent goes by a plain one.
            named = text != sql and getattr(cursor.cursor, "name", None)
            return real(cursor.db.cursor() if named else cursor, text, params, *rest)

        return wrapper(send, sql)

    with mock.patch.object(CursorWrapper, "_execute", execute):
        yield


@contextmanager
def at_statement(word, *, before=None, after=None):
    """Calls `before` and `after` around the first statement that has the word in it."""
    waiting = [word]

    def wrapper(execute, sql):
        chosen = waiting and word in sql and waiting.pop()
        if chosen and before:
            before()
        result = execute(sql)
        if chosen and after:
            after()
        return result

    with around_statements(wrapper):
        yield
    assert not waiting


def interrupt():
    raise Interruption


def cut(database=connection):
    with socket.socket(fileno=os.dup(database.connection.fileno())) as own:
        own.shutdown(socket.SHUT_RDWR)
        # A running statement's answer may have arrived already, and is to be lost as well.
        with suppress(OSError):
            while own.recv(65_536):
                pass


def failing(state):
    """Has the server fail the transaction with this SQLSTATE."""
    return lambda: connection.cursor().execute(f"DO $$ BEGIN RAISE SQLSTATE '{state}'; END $$")
