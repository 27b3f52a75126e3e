-- The hot statements of a commit, as functions so that PostgreSQL keeps their plans. They lock, load and
-- write. They lock the largest postings first, only so as to load those that core/state.py will choose. Sequential
-- scans are off because a plan made while a table was small would otherwise outlive that.
--
-- Unlike the guards, they find the tables by the caller's search path, as Django's queries in the same transaction
-- do. A temporary table would come first for both, so nothing is written while one hides a table of the ledger.

CREATE OR REPLACE FUNCTION kuatia_require_real_tables() RETURNS boolean LANGUAGE plpgsql STABLE AS $$
DECLARE
    hidden pg_catalog.name;
BEGIN
    IF pg_my_temp_schema() <> 0 THEN
        SELECT t.relname INTO hidden FROM pg_catalog.pg_class t
        WHERE t.relnamespace = pg_my_temp_schema() AND starts_with(t.relname, 'kuatia_ledger_')
            AND t.relkind <> 'i' AND pg_table_is_visible(t.oid)
            AND EXISTS (SELECT FROM pg_catalog.pg_class WHERE relname = t.relname AND relpersistence <> 't');
        IF FOUND THEN
            RAISE object_not_in_prerequisite_state USING MESSAGE =
                format('the temporary table %s hides the ledger''s own; drop or rename it', hidden);
        END IF;
    END IF;
    RETURN true;
END $$;

-- Share the gates and the accounts' locks, then report whether the accounts and the ledger's rules are still as the
-- caller knows them. `hashes` are in the order of the accounts' ids.
CREATE OR REPLACE FUNCTION kuatia_enter(gates integer[], accounts bigint[], hashes text[], known_epoch bigint)
RETURNS boolean LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    gate integer;
    account bigint;
    done text := pg_my_temp_schema() = 0 OR kuatia_require_real_tables();
BEGIN
    FOREACH gate IN ARRAY gates LOOP
        done := pg_advisory_xact_lock_shared('kuatia_ledger_account'::regclass::oid::integer, gate);
    END LOOP;
    -- As kuatia_share_accounts, but without its count, which a transaction's first statement has no use for.
    IF statement_timestamp() = transaction_timestamp() AND cardinality(accounts) <= 8 THEN
        FOREACH account IN ARRAY accounts LOOP
            done := pg_advisory_xact_lock_shared(account # ('kuatia_ledger_account'::regclass::oid::bigint << 31));
        END LOOP;
    ELSE
        done := kuatia_share_accounts(accounts);
    END IF;
    -- A snapshot hides changes made since it was taken. Locking a changed row raises an error instead.
    IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
        PERFORM FROM kuatia_ledger_ledgerstate FOR SHARE;
        PERFORM FROM kuatia_ledger_account WHERE id = ANY (accounts) FOR SHARE;
    END IF;
    RETURN coalesce((SELECT epoch FROM kuatia_ledger_ledgerstate WHERE id = 1), 0) = known_epoch AND hashes = ARRAY(
        SELECT encode(hash, 'hex') FROM kuatia_ledger_account WHERE id = ANY ((SELECT accounts)::bigint[]) ORDER BY id);
END $$;

-- Lock an account's largest active postings until they cover the amount, and return them as
-- three words each: the row id, the amount and the transfer's id.
CREATE OR REPLACE FUNCTION kuatia_cover(account bigint, asset integer, needed numeric, waiting boolean)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    postings refcursor;
    posting record;
    missing numeric;
    taken text[];
BEGIN
    LOOP
        missing := needed;
        taken := '{}';
        -- A cursor locks each row only as it is fetched, so no more are claimed than are needed.
        IF waiting THEN
            OPEN postings NO SCROLL FOR
            SELECT id, amount, (SELECT t.id FROM kuatia_ledger_transfer t WHERE seq = transfer_seq) AS transfer
            FROM kuatia_ledger_posting
            WHERE account_id = account AND asset_id = asset AND consumed_by_seq IS NULL AND amount > 0
                AND status = 'active' ORDER BY amount DESC, id FOR NO KEY UPDATE;
        ELSE
            OPEN postings NO SCROLL FOR
            SELECT id, amount, (SELECT t.id FROM kuatia_ledger_transfer t WHERE seq = transfer_seq) AS transfer
            FROM kuatia_ledger_posting
            WHERE account_id = account AND asset_id = asset AND consumed_by_seq IS NULL AND amount > 0
                AND status = 'active' ORDER BY amount DESC, id FOR NO KEY UPDATE SKIP LOCKED;
        END IF;
        WHILE missing > 0 LOOP
            FETCH postings INTO posting;
            EXIT WHEN NOT FOUND;
            missing := missing - posting.amount;
            taken := array_append(taken, concat_ws(' ', posting.id, posting.amount, encode(posting.transfer, 'hex')));
        END LOOP;
        CLOSE postings;
        EXIT WHEN missing <= 0 OR NOT waiting;
        -- Whoever was waited for may have left change, which only a new statement can see.
        EXIT WHEN cardinality(taken) = (
            SELECT count(*) FROM kuatia_ledger_posting
            WHERE account_id = account AND asset_id = asset AND consumed_by_seq IS NULL AND amount > 0
                AND status = 'active');
    END LOOP;
    RETURN array_to_string(taken, ' ');
END $$;

-- The sum of an account's active postings, added up only until it is enough. Nothing is locked.
CREATE OR REPLACE FUNCTION kuatia_spendable(account bigint, asset integer, enough numeric)
RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    part numeric;
    total numeric := 0;
BEGIN
    FOR part IN
        SELECT amount FROM kuatia_ledger_posting
        WHERE account_id = account AND asset_id = asset AND consumed_by_seq IS NULL AND amount > 0
            AND status = 'active' ORDER BY amount DESC, id
    LOOP
        total := total + part;
        EXIT WHEN total >= enough;
    END LOOP;
    RETURN total;
END $$;

-- Enter and take the turns, then read what a commit needs, with commas between the parts: the postings that cover each
-- payer's amount, then "total available" for each limited account. Returns 'used' at once if the key is, so that a
-- replay waits for nobody, and NULL if the caller's directory is out of date. A payer that has less than its
-- `minimum` gives "only <sum>" instead of postings.
CREATE OR REPLACE FUNCTION kuatia_load(
    key uuid, gates integer[], accounts bigint[], hashes text[], known_epoch bigint,
    turns bigint[], payers bigint[], assets integer[], amounts numeric[], waiting boolean[],
    limited bigint[], limited_assets integer[], minimum numeric[]
) RETURNS text LANGUAGE plpgsql SET enable_seqscan = off SET enable_sort = off SET jit = off AS $$
DECLARE
    spendable numeric;
    turn bigint;
    part text;
    parts text[];
BEGIN
    PERFORM FROM kuatia_ledger_idempotencykey WHERE digest = key;
    IF FOUND AND kuatia_require_real_tables() THEN
        RETURN 'used';
    ELSIF NOT kuatia_enter(gates, accounts, hashes, known_epoch) THEN
        RETURN NULL;
    END IF;
    FOREACH turn IN ARRAY turns LOOP
        INSERT INTO kuatia_ledger_turn (id, taken) VALUES (turn, true) ON CONFLICT (id) DO UPDATE SET taken = true;
    END LOOP;
    FOR n IN 1 .. cardinality(payers) LOOP
        -- The largest posting is usually enough, and is quicker to take without a cursor.
        SELECT concat_ws(
            ' ', id, amount, (SELECT encode(t.id, 'hex') FROM kuatia_ledger_transfer t WHERE seq = transfer_seq))
        INTO part FROM kuatia_ledger_posting
        WHERE account_id = payers[n] AND asset_id = assets[n] AND consumed_by_seq IS NULL AND amount >= amounts[n]
            AND status = 'active' ORDER BY amount DESC, id LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED;
        IF part IS NULL THEN
            spendable := CASE WHEN minimum[n] > 0 THEN kuatia_spendable(payers[n], assets[n], minimum[n]) END;
            part := CASE WHEN spendable < minimum[n] THEN 'only ' || spendable
                ELSE kuatia_cover(payers[n], assets[n], amounts[n], waiting[n]) END;
        END IF;
        parts := array_append(parts, part);
    END LOOP;
    FOR n IN 1 .. cardinality(limited) LOOP
        SELECT coalesce(sum(amount), 0) || ' ' || coalesce(sum(amount) FILTER (WHERE status = 'active'), 0)
        INTO part FROM kuatia_ledger_posting
        WHERE account_id = limited[n] AND asset_id = limited_assets[n] AND consumed_by_seq IS NULL;
        parts := array_append(parts, part);
    END LOOP;
    RETURN coalesce(array_to_string(parts, ','), '');
END $$;

-- The commonest load, whose arguments are quicker to send: one payer that does not queue, and no limit. It answers by
-- itself where one posting is enough, and leaves everything else to kuatia_load.
CREATE OR REPLACE FUNCTION kuatia_load_one(
    key uuid, gates integer[], accounts bigint[], hashes text[], known_epoch bigint,
    payer bigint, asset bigint, amount numeric, minimum numeric
) RETURNS text LANGUAGE plpgsql SET enable_seqscan = off SET enable_sort = off SET jit = off AS $$
DECLARE
    part text;
BEGIN
    PERFORM FROM kuatia_ledger_idempotencykey WHERE digest = key;
    IF NOT FOUND AND kuatia_enter(gates, accounts, hashes, known_epoch) THEN
        SELECT concat_ws(
            ' ', id, p.amount, (SELECT encode(t.id, 'hex') FROM kuatia_ledger_transfer t WHERE seq = transfer_seq))
        INTO part FROM kuatia_ledger_posting p
        WHERE account_id = payer AND asset_id = asset AND consumed_by_seq IS NULL AND p.amount >= kuatia_load_one.amount
            AND status = 'active' ORDER BY p.amount DESC, id LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED;
        IF FOUND THEN
            RETURN part;
        END IF;
    END IF;
    RETURN kuatia_load(
        key, gates, accounts, hashes, known_epoch, '{}', ARRAY[payer], ARRAY[asset::integer], ARRAY[amount], '{f}',
        '{}', '{}', ARRAY[minimum]);
END $$;

-- As release 1.0 calls it.
CREATE OR REPLACE FUNCTION kuatia_load(
    key uuid, gates integer[], accounts bigint[], hashes text[], known_epoch bigint,
    turns bigint[], payers bigint[], assets integer[], amounts numeric[], waiting boolean[],
    limited bigint[], limited_assets integer[]
) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN kuatia_load(
        key, gates, accounts, hashes, known_epoch, turns, payers, assets, amounts, waiting, limited, limited_assets, NULL);
END $$;

-- The number of a new transfer. The newest is read first, so only a sequence that is behind can give a lower one.
CREATE OR REPLACE FUNCTION kuatia_next_seq() RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    newest bigint;
    number bigint;
BEGIN
    SELECT seq INTO newest FROM kuatia_ledger_transfer ORDER BY seq DESC LIMIT 1;
    number := nextval('kuatia_ledger_transfer_seq');
    IF number <= newest THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE =
            'the sequence that numbers transfers is behind them; manage.py kuatia_verify gives the cure';
    END IF;
    RETURN number;
END $$;

CREATE OR REPLACE FUNCTION kuatia_next_seqs(wanted integer) RETURNS SETOF bigint LANGUAGE plpgsql
SET enable_seqscan = off SET jit = off AS $$
BEGIN
    -- The transfers' rows are still to come, and the caller may have set all constraints immediate.
    SET CONSTRAINTS kuatia_balanced DEFERRED;
    RETURN NEXT kuatia_next_seq();
    RETURN QUERY SELECT nextval('kuatia_ledger_transfer_seq') FROM generate_series(2, wanted);
END $$;

-- Write one transfer, whose gates and postings this transaction holds. If its key is used, write nothing and
-- return false: a replay is no error, and does not belong in the server's log. The types of its arguments are the
-- rows of store/commit/rows.py, which parse in a third of the time that JSON takes. release_1_0/commit.sql has them.
-- A transfer that is `alone` in its transaction has no caller who could have set all constraints immediate.
CREATE OR REPLACE FUNCTION kuatia_write(
    t kuatia_new_transfer, inputs bigint[], outputs kuatia_new_posting[], lines kuatia_new_line[], alone boolean,
    refunded bytea, shares jsonb
) RETURNS boolean LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    number bigint := kuatia_next_seq();
    consumed integer;
BEGIN
    IF NOT alone THEN
        SET CONSTRAINTS kuatia_balanced DEFERRED;
    END IF;
    IF t.key_digest IS NOT NULL THEN
        INSERT INTO kuatia_ledger_idempotencykey (digest, fingerprint, transfer_seq)
        VALUES (t.key_digest, t.key_fingerprint, number) ON CONFLICT DO NOTHING;
        IF NOT FOUND THEN
            RETURN false;
        END IF;
    END IF;
    INSERT INTO kuatia_ledger_transfer (
        seq, id, kind, effective_at, recorded_at, dated, consumed_count, created_count, line_count, key, scope, nonce,
        pinned, description, reference, reason, actor, book_id, hold_id, reverses_id,
        user_data_128, user_data_64, user_data_32, metadata, refund_of_id, refund_shares)
    VALUES (
        number, t.id, t.kind, t.effective_at, t.recorded_at, t.dated, t.consumed_count, t.created_count, t.line_count,
        t.key, t.scope, t.nonce, t.pinned, t.description, t.reference, t.reason, t.actor, t.book_id, t.hold_id,
        t.reverses_id, t.user_data_128, t.user_data_64, t.user_data_32, t.metadata, refunded, shares);
    IF t.consumed_count > 0 THEN
        -- The subquery hides the array's length, which would otherwise have each call planned anew.
        UPDATE kuatia_ledger_posting SET status = 'consumed', consumed_by_seq = number
        WHERE id = ANY ((SELECT inputs)::bigint[]) AND status <> 'consumed';
        GET DIAGNOSTICS consumed = ROW_COUNT;
        IF consumed <> t.consumed_count THEN
            RAISE SQLSTATE 'KL001' USING MESSAGE = 'a posting to consume has gone';
        END IF;
    END IF;
    WITH postings AS (
        INSERT INTO kuatia_ledger_posting
            (id, transfer_seq, account_id, asset_id, amount, payer_id, status, hold_id, reservation_id)
        SELECT (number << 20) + position, number, account_id, asset_id, amount, payer_id, status, hold_id, reservation_id
        FROM unnest((SELECT outputs))
    ), lines AS (
        INSERT INTO kuatia_ledger_journalline (id, transfer_seq, account_id, asset_id, amount, memo, effective_at)
        SELECT (number << 20) + position, number, account_id, asset_id, amount, memo, t.effective_at
        FROM unnest((SELECT lines)))
    INSERT INTO kuatia_ledger_event (at, transfer_seq, kind) VALUES (t.recorded_at, number, 'transfer.committed');
    RETURN true;
END $$;

-- As release 1.0 calls it.
CREATE OR REPLACE FUNCTION kuatia_write(
    t kuatia_new_transfer, inputs bigint[], outputs kuatia_new_posting[], lines kuatia_new_line[]
) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RETURN kuatia_write(t, inputs, outputs, lines, false, NULL, NULL);
END $$;

-- As release 1.1 calls it.
CREATE OR REPLACE FUNCTION kuatia_write(
    t kuatia_new_transfer, inputs bigint[], outputs kuatia_new_posting[], lines kuatia_new_line[], alone boolean
) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RETURN kuatia_write(t, inputs, outputs, lines, alone, NULL, NULL);
END $$;
