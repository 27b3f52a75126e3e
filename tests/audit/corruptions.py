"""Damage to the history that conftest.py builds, done with the guards off."""

RENT_POSTING = "id = CAST({rent.seq} AS bigint) * 1048576"
RENT_LINE = "UPDATE $journalline SET %s WHERE " + RENT_POSTING

# What is done to the rows, the check that must notice, and the row that it must name.
CORRUPTIONS = {
    "description": (
        "UPDATE $transfer SET description = 'Tea' WHERE seq = {coffee.seq}",
        "ids",
        "transfer {coffee.id}",
    ),
    "metadata": (
        "UPDATE $transfer SET metadata = '{{}}' WHERE seq = {coffee.seq}",
        "ids",
        "transfer {coffee.id}",
    ),
    "book": ("UPDATE $transfer SET book_id = NULL WHERE seq = {rent.seq}", "ids", "transfer {rent.id}"),
    "memo": (RENT_LINE % "memo = 'x'", "ids", "transfer {rent.id}"),
    "payer": ("UPDATE $posting SET payer_id = NULL WHERE " + RENT_POSTING, "ids", "transfer {rent.id}"),
    "count": ("UPDATE $transfer SET line_count = 3 WHERE seq = {rent.seq}", "ids", "transfer {rent.id}"),
    "amount": (
        "UPDATE $posting SET amount = 9999 WHERE " + RENT_POSTING,
        "conservation",
        "transfer {rent.id}",
    ),
    "balance": ("UPDATE $posting SET amount = 9999 WHERE " + RENT_POSTING, "lines", "account luis"),
    "line": (RENT_LINE % "account_id = {luis}", "lines", "transfer {rent.id}"),
    "line's account": (RENT_LINE % "account_id = {luis}", "lines", "account ana"),
    "line's date": (RENT_LINE % "effective_at = '2020-01-01 00:00:00'", "dates", "line {first}"),
    "transfer's date": (
        "UPDATE $transfer SET effective_at = '2020-01-01 00:00:00' WHERE seq = {coffee.seq}",
        "dates",
        "transfer {coffee.id}",
    ),
    "consumed twice": (
        "UPDATE $posting SET consumed_by_seq = {coffee.seq} WHERE consumed_by_seq = {rent.seq}",
        "consumption",
        "transfer {rent.id}",
    ),
    "revived": (
        "UPDATE $posting SET consumed_by_seq = NULL, status = 'active' WHERE consumed_by_seq = {rent.seq}",
        "consumption",
        "transfer {rent.id}",
    ),
    "consumed by nothing": (
        "UPDATE $posting SET status = 'consumed', consumed_by_seq = 999999999 WHERE " + RENT_POSTING,
        "consumption",
        "posting {first}",
    ),
    "consumed too early": (
        "UPDATE $posting SET status = 'consumed', consumed_by_seq = {funding.seq} WHERE " + RENT_POSTING,
        "consumption",
        "posting {first}",
    ),
    "status": (
        "UPDATE $posting SET status = 'consumed' WHERE " + RENT_POSTING,
        "consumption",
        "posting {first}",
    ),
    "posting without a transfer": (
        "DELETE FROM $transfer WHERE seq = {rent.seq}",
        "links",
        "posting {first}",
    ),
    "line without a transfer": ("DELETE FROM $transfer WHERE seq = {rent.seq}", "links", "line {first}"),
    "moved line": (RENT_LINE % "transfer_seq = {coffee.seq}", "links", "line {first}"),
    "unknown account": (RENT_LINE % "account_id = 1", "links", "line {first}"),
    "unknown asset": ("UPDATE $posting SET asset_id = -1 WHERE " + RENT_POSTING, "links", "posting {first}"),
    "lost original": ("DELETE FROM $transfer WHERE seq = {coffee.seq}", "links", "transfer {refund.id}"),
    "lost hold": ("DELETE FROM $hold WHERE id = {hold}", "links", "transfer {held.transfer.id}"),
    "version gap": (
        "DELETE FROM $accountversion WHERE account_id = {market} AND version = 1",
        "versions",
        "account market",
    ),
    "edited version": (
        "UPDATE $accountversion SET name = 'x' WHERE account_id = {market} AND version = 1",
        "versions",
        "account market",
    ),
    "edited reason": (
        "UPDATE $accountversion SET reason = '' WHERE account_id = {market}",
        "versions",
        "account market",
    ),
    "edited account": ("UPDATE $account SET policy = 'system' WHERE id = {ana}", "versions", "account ana"),
    "edited spelling": ("UPDATE $account SET folded = 'eva' WHERE id = {ana}", "versions", "account ana"),
    "account without versions": (
        "DELETE FROM $accountversion WHERE account_id = {ana}",
        "versions",
        "account ana",
    ),
    "funded closed account": (
        "UPDATE $posting SET account_id = {cafe} WHERE " + RENT_POSTING,
        "closed",
        "account cafe",
    ),
    "reopened account": (
        "UPDATE $account SET version = 3, flags = 0 WHERE id = {cafe}",
        "closed",
        "account cafe",
    ),
    "debt": ("UPDATE $posting SET amount = -1 WHERE " + RENT_POSTING, "policies", "account luis"),
    "ended hold": (
        "UPDATE $hold SET status = 'voided', remaining = 0 WHERE id = {hold}",
        "reserved",
        "posting {held.id}",
    ),
    "ended reservation": ("UPDATE $pendingsaga SET status = 'released'", "reserved", "posting {first}"),
    "no owner": ("UPDATE $posting SET hold_id = NULL WHERE id = {held.id}", "reserved", "posting {held.id}"),
    "two owners": (
        "UPDATE $posting SET hold_id = {hold} WHERE " + RENT_POSTING,
        "reserved",
        "posting {first}",
    ),
    "half freed": (
        "UPDATE $posting SET status = 'active' WHERE id = {held.id}",
        "reserved",
        "posting {held.id}",
    ),
    "freed behind a hold": (
        "UPDATE $posting SET status = 'active', hold_id = NULL WHERE id = {held.id}",
        "reserved",
        "hold {hold}",
    ),
    "forgotten capture": (
        "UPDATE $hold SET captured = 0, amount = 600 WHERE id = {hold}",
        "reserved",
        "hold {hold}",
    ),
    "voided but not freed": (
        "UPDATE $hold SET status = 'voided' WHERE id = {hold}",
        "reserved",
        "hold {hold}",
    ),
    "finalized without a transfer": (
        "UPDATE $pendingsaga SET status = 'finalized'",
        "reserved",
        "reservation {reservation}",
    ),
    "lost key": ("DELETE FROM $idempotencykey", "keys", "transfer {rent.id}"),
    "stray key": (
        "UPDATE $idempotencykey SET transfer_seq = 999999999 WHERE result IS NULL",
        "keys",
        "key {key}",
    ),
    "no event": ("DELETE FROM $event WHERE transfer_seq = {rent.seq}", "events", "transfer {rent.id}"),
    "two events": (
        "INSERT INTO $event (at, transfer_seq, kind) SELECT at, transfer_seq, kind FROM $event WHERE id = {event.id}",
        "events",
        "transfer {rent.id}",
    ),
    "event without a transfer": (
        "DELETE FROM $transfer WHERE seq = {rent.seq}",
        "events",
        "transfer number {rent.seq}",
    ),
    "event with two payloads": (
        "UPDATE $event SET data = '{{}}' WHERE id = {event.id}",
        "events",
        "event with id {event.id}",
    ),
    "removed event": ("DELETE FROM $event WHERE id = {event.id}", "chain", "event {event.seq}"),
    "removed first event": ("DELETE FROM $event WHERE seq = 1", "chain", "event 1"),
    "edited event": ("UPDATE $event SET kind = 'account.frozen' WHERE seq = 2", "chain", "event 2"),
    "event without a hash": ("UPDATE $event SET hash = NULL WHERE seq = 2", "chain", "event 2"),
    "event below the first": ("UPDATE $event SET seq = -1 WHERE seq = 2", "chain", "event -1"),
    "time of recording": (
        "UPDATE $transfer SET recorded_at = '2020-01-01 00:00:00' WHERE seq = {rent.seq}",
        "chain",
        "event {event.seq}",
    ),
    "decimals": ("UPDATE $asset SET decimals = 0", "assets", "asset USD"),
    "period": ("UPDATE $ledgerstate SET closed_until = NULL", "periods", "the closed period"),
    "checkpoint": ("UPDATE $checkpoint SET total = 1 WHERE account_id = {ana}", "caches", "account ana"),
    "checkpoint's asset": (
        "UPDATE $checkpoint SET asset_id = -1 WHERE account_id = {ana}",
        "caches",
        "account ana",
    ),
    "activity": (
        "UPDATE $activity SET transfers = 7",
        "caches",
        "activity at {rent.effective_at:%Y-%m-%dT%H:%M:%S}+00:00",
    ),
    "lost activity": (
        "DELETE FROM $activity",
        "caches",
        "activity at {funding.effective_at:%Y-%m-%dT%H:%M:%S}+00:00",
    ),
    "mark": ("UPDATE $progress SET number = 999999999 WHERE name = 'rolled_up'", "caches", "the roll-up"),
    "unknown kind": (
        "UPDATE $transfer SET kind = 'gift' WHERE seq = {rent.seq}",
        "readable",
        "transfer {rent.id}",
    ),
    "torn snapshots": (
        "UPDATE $transfer SET pinned = id WHERE seq = {rent.seq}",
        "readable",
        "transfer {rent.id}",
    ),
    "float in metadata": (
        """UPDATE $transfer SET metadata = '{{"a": 0.5}}' WHERE seq = {rent.seq}""",
        "readable",
        "transfer {rent.id}",
    ),
    "unknown policy": ("UPDATE $account SET policy = 'lax' WHERE id = {ana}", "readable", "account ana"),
    "floors as a list": (
        "UPDATE $accountversion SET floors = '[1]' WHERE account_id = {ana}",
        "readable",
        "account ana",
    ),
    "payload as a list": (
        "UPDATE $event SET data = '[]' WHERE seq = 1",
        "readable",
        "a row of the check on assets",
    ),
}

ESCROW = "UPDATE $hold SET %s WHERE id = {escrow}"
RESERVATION = "UPDATE $pendingsaga SET %s WHERE id = {reservation}"
STEP = "UPDATE $sagastep SET %s WHERE saga_id = {saga} AND position = %d"
LOST_STEP = "DELETE FROM $sagastep WHERE saga_id = {saga} AND position >= %d"
KEY_OF = "CAST(result AS text) LIKE '%%\"%s\"%%'"
LONG_AGO = "'2020-01-01 00:00:00'"


def all_of(check, row, cases):
    return {name: (sql, check, row) for name, sql in cases.items()}


CORRUPTIONS |= {
    **all_of(
        "reserved",
        "hold {escrow}",
        {
            "escrow's payer": ESCROW % "account_id = {eve}",
            "escrow's authority": ESCROW % "authority_id = {eve}",
            "escrow's reference": ESCROW % "reference = 'x'",
            "escrow's deadline": ESCROW % "expires_at = NULL",
            "escrow ended unannounced": ESCROW % "status = 'voided'",
            "lost escrow": "DELETE FROM $hold WHERE id = {escrow}",
        },
    ),
    "voided as captured": (
        "UPDATE $hold SET status = 'captured' WHERE id = {voided}",
        "reserved",
        "hold {voided}",
    ),
    **all_of(
        "reserved",
        "reservation {reservation}",
        {
            "reservation's funds": "UPDATE $posting SET status = 'active', reservation_id = NULL "
            "WHERE reservation_id = {reservation}",
            "reservation's change": RESERVATION % "change = '[]'",
            "reservation's deadline": RESERVATION % f"expires_at = {LONG_AGO}",
            "reservation's request": RESERVATION
            % "request = (SELECT request FROM $pendingsaga WHERE id = {finalized})",
            "reservation's payer": "UPDATE $reservationpayer SET account_id = {eve}",
            "lost payer": "DELETE FROM $reservationpayer WHERE reservation_id = {reservation}",
        },
    ),
    **all_of(
        "reserved",
        "reservation {finalized}",
        {
            "lost reservation": "DELETE FROM $pendingsaga WHERE id = {finalized}",
            "finalized as another": "UPDATE $pendingsaga SET transfer_seq = {rent.seq} WHERE id = {finalized}",
        },
    ),
    **all_of(
        "sagas",
        "saga {saga}",
        {
            "lost saga": "DELETE FROM $saga WHERE id = {saga}",
            "saga's status": "UPDATE $saga SET status = 'dismissed' WHERE id = {saga}",
            "saga's token": "UPDATE $saga SET token = (SELECT token FROM $saga WHERE id = {undone}) WHERE id = {saga}",
            "lost steps": LOST_STEP % 0,
            "lost last step": LOST_STEP % 2,
            "step done again": STEP % ("status = 'pending'", 0),
            "step skipped": STEP % ("status = 'done'", 2),
            "pause skipped": STEP % ("status = 'done'", 1),
            "step undone without a refund": STEP % ("status = 'undone'", 0),
            "step's transfer": STEP % ("output = '{{}}'", 0),
            "done step's input": STEP
            % ("input = (SELECT input FROM $sagastep WHERE saga_id = {saga} AND position = 2)", 0),
            "later step's input": STEP
            % ("input = (SELECT input FROM $sagastep WHERE saga_id = {saga} AND position = 0)", 2),
        },
    ),
    "refund forgotten": (
        "UPDATE $sagastep SET status = 'done' WHERE status = 'undone'",
        "sagas",
        "saga {undone}",
    ),
    "lost batch key": (
        "DELETE FROM $idempotencykey WHERE " + KEY_OF % "transfers",
        "keys",
        "transfer {batch}",
    ),
    "lost saga key": ("DELETE FROM $idempotencykey WHERE " + KEY_OF % "saga", "keys", "saga {saga}"),
    "lost reservation key": (
        "DELETE FROM $idempotencykey WHERE " + KEY_OF % "reservation",
        "keys",
        "reservation {keyed}",
    ),
    "key of another transfer": (
        "UPDATE $idempotencykey SET transfer_seq = {coffee.seq} WHERE transfer_seq = {rent.seq}",
        "keys",
        "transfer {rent.id}",
    ),
    "key of no hold": (
        """UPDATE $idempotencykey SET result = '{{"hold": 1}}' WHERE transfer_seq = {rent.seq}""",
        "keys",
        "key {dashed_key}",
    ),
    **all_of(
        "books",
        "book sales",
        {
            "book's flags": "UPDATE $book SET flags = 256",
            "lost book": "DELETE FROM $book",
            "book's account": "UPDATE $bookaccount SET account_id = {eve} WHERE account_id = {luis}",
            "book's lost accounts": "DELETE FROM $bookaccount",
            "book's added account": "INSERT INTO $bookaccount (book_id, account_id) SELECT id, {eve} FROM $book",
            "book's asset": "UPDATE $bookasset SET asset_id = -1",
            "book's lost assets": "DELETE FROM $bookasset",
        },
    ),
    **all_of(
        "assets",
        "asset USD",
        {
            "unit": "UPDATE $asset SET unit = 5",
            "asset's spelling": "UPDATE $asset SET folded = 'eur'",
            "lost asset": "DELETE FROM $asset",
        },
    ),
    "lost account": ("DELETE FROM $account WHERE id = {luis}", "links", "posting {first}"),
    "lost posting": ("DELETE FROM $posting WHERE " + RENT_POSTING, "ids", "transfer {rent.id}"),
    "lost line": ("DELETE FROM $journalline WHERE " + RENT_POSTING, "ids", "transfer {rent.id}"),
    "lost mark": ("DELETE FROM $progress", "caches", "account ana"),
    "consumer ahead": ('UPDATE $consumer SET "after" = 999999', "consumers", "consumer mailer"),
    "lost state": ("DELETE FROM $ledgerstate", "periods", "the closed period"),
    **all_of(
        "periods",
        "the period through {closed}",
        {
            "closing's actor": "UPDATE $periodchange SET actor = 'x'",
            "lost closing": "DELETE FROM $periodchange",
        },
    ),
}

NEED_NEWER_EVENTS = {
    *("escrow's deadline", "reservation's deadline", "lost last step", "later step's input", "lost saga key")
}
"""What only the `terms` and `key` of an event can show. The events of release 1.0 have neither."""

ELSEWHERE = {
    **{
        (table, verb): "test_the_audit_finds_a_change_to_the_proof"
        for table in ("erasure", "erasedrow")
        for verb in ("UPDATE", "DELETE")
    },
    ("closingmark", "UPDATE"): "test_a_changed_or_missing_closing_mark_is_named",
    ("closingmark", "DELETE"): "test_a_changed_or_missing_closing_mark_is_named",
    ("summary", "UPDATE"): "test_summaries_are_read_in_place_of_the_lines_and_the_audit_checks_them",
    **{
        (f"approvals_{table}", verb): "test_the_audit_names_every_edit_of_a_request"
        for table in ("request", "decision", "product")
        for verb in ("UPDATE", "DELETE")
    },
    **{
        (f"credits_{table}", verb): "test_the_audit_names_every_edit_of_a_grant"
        for table in ("wallet", "grant", "lapse")
        for verb in ("UPDATE", "DELETE")
    },
    **{
        (f"rates_{table}", verb): "test_the_audit_names_every_edit_of_a_rate"
        for table in ("quote", "ratechange")
        for verb in ("UPDATE", "DELETE")
    },
    ("webhooks_endpoint", "UPDATE"): "test_the_audit_names_an_endpoint_that_is_ahead_and_a_replay_mends_it",
    **{
        (f"reconciliation_{table}", verb): "test_the_audit_names_every_edit"
        for table in (
            "bankaccount",
            "importedfile",
            "importedstatement",
            "withdrawal",
            "statementline",
            "match",
            "matchedline",
            "openingposition",
            "signoff",
        )
        for verb in ("UPDATE", "DELETE")
    },
}
"""The tests that hold the cases of the tables that `past` leaves empty."""

UNCHECKED = {
    ("turn", "UPDATE"): "only its lock matters, and nothing reads its value",
    ("turn", "DELETE"): "the next payment makes it again",
    ("checkpoint", "DELETE"): "a balance is then summed from the checkpoint before, and is the same",
    ("summary", "DELETE"): "a cash flow then reads the lines, and is the same",
    ("consumer", "DELETE"): "nothing else records that it exists, and deleting it is how it starts again",
    ("reconciliation_postingrule", "UPDATE"): "it only suggests",
    ("reconciliation_postingrule", "DELETE"): "people delete rules",
    ("approvals_tally", "UPDATE"): "it counts only until its day ends, and records nothing that was done",
    ("approvals_tally", "DELETE"): "it counts only until its day ends, and records nothing that was done",
    ("webhooks_endpoint", "DELETE"): "it decides no money and no replay",
    ("webhooks_attempt", "UPDATE"): "it is a log, which decides nothing",
    ("webhooks_attempt", "DELETE"): "upkeep prunes it",
}
"""Why a table needs no case of its own for a changed or a missing row."""

ONLY_ON = {
    "postgresql": {
        "endless date": (
            "UPDATE $transfer SET effective_at = 'infinity' WHERE seq = {rent.seq}",
            "readable",
            "transfer {rent.id}",
        ),
        "not a number": (
            "UPDATE $posting SET amount = 'NaN' WHERE " + RENT_POSTING,
            "readable",
            "transfer {rent.id}",
        ),
    },
    "sqlite": {
        "text for an amount": (
            "UPDATE $posting SET amount = 'x' WHERE " + RENT_POSTING,
            "readable",
            "account luis",
        ),
        "float for an amount": (RENT_LINE % "amount = 0.5", "readable", "transfer {rent.id}"),
        "text for a hash": ("UPDATE $event SET hash = 'x'", "readable", "event 1"),
        "text for a date": (
            "UPDATE $transfer SET recorded_at = 'x' WHERE seq = {rent.seq}",
            "readable",
            "event {event.seq}",
        ),
    },
}
