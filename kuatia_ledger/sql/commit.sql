-- The hot statements of a commit, as functions so that PostgreSQL keeps their plans. They lock, load and
-- write, and hold no money rule. Sequential scans are off because a plan made while a table was small
-- would otherwise outlive that.

-- Share the gates, then report whether the accounts and the ledger's rules are still as the caller knows them.
CREATE OR REPLACE FUNCTION kuatia_enter(gates integer[], accounts bigint[], hashes text[], known_epoch bigint)
RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    ledger integer := 'kuatia_ledger_account'::regclass::oid::integer;
    gate integer;
    done text;
    current_hash bytea;
    current_epoch bigint;
BEGIN
    FOREACH gate IN ARRAY gates LOOP
        done := pg_advisory_xact_lock_shared(ledger, gate);
    END LOOP;
    -- A snapshot hides changes made since it was taken. Locking a changed row raises an error instead.
    IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
        PERFORM FROM kuatia_ledger_ledgerstate FOR SHARE;
        PERFORM FROM kuatia_ledger_account WHERE id = ANY (accounts) FOR SHARE;
    END IF;
    SELECT epoch INTO current_epoch FROM kuatia_ledger_ledgerstate WHERE id = 1;
    IF coalesce(current_epoch, 0) <> known_epoch THEN
        RETURN false;
    END IF;
    FOR n IN 1 .. cardinality(accounts) LOOP
        SELECT hash INTO current_hash FROM kuatia_ledger_account WHERE id = accounts[n];
        IF current_hash IS DISTINCT FROM decode(hashes[n], 'hex') THEN
            RETURN false;
        END IF;
    END LOOP;
    RETURN true;
END $$;

-- For each position, its largest active postings until they cover the amount: as
-- "position number, row id, amount, transfer id", four words to a posting.
CREATE OR REPLACE FUNCTION kuatia_select(accounts bigint[], assets integer[], amounts numeric[], locks text[])
RETURNS text LANGUAGE plpgsql SET enable_seqscan = off SET enable_sort = off SET jit = off AS $$
DECLARE
    postings refcursor;
    posting record;
    account bigint;
    asset integer;
    missing numeric;
    taken text[];
    result text[] := '{}';
BEGIN
    FOR n IN 1 .. cardinality(accounts) LOOP
        account := accounts[n];
        asset := assets[n];
        -- The largest posting is usually enough, and is quicker to take without a cursor.
        IF locks[n] = 'skip' THEN
            SELECT id, amount, (SELECT t.id FROM kuatia_ledger_transfer t WHERE seq = transfer_seq) AS transfer
            INTO posting FROM kuatia_ledger_posting
            WHERE account_id = account AND asset_id = asset AND consumed_by_seq IS NULL AND amount > 0
                AND status = 'active' ORDER BY amount DESC, id LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED;
            CONTINUE WHEN NOT FOUND;
            IF posting.amount >= amounts[n] THEN
                result := array_append(
                    result, concat_ws(' ', n - 1, posting.id, posting.amount, encode(posting.transfer, 'hex')));
                CONTINUE;
            END IF;
        END IF;
        LOOP
            missing := amounts[n];
            taken := '{}';
            -- A cursor locks each row only as it is fetched, so no more are claimed than are needed.
            IF locks[n] = 'none' THEN
                OPEN postings NO SCROLL FOR
                SELECT id, amount, (SELECT t.id FROM kuatia_ledger_transfer t WHERE seq = transfer_seq) AS transfer
                FROM kuatia_ledger_posting
                WHERE account_id = account AND asset_id = asset AND consumed_by_seq IS NULL AND amount > 0
                    AND status = 'active' ORDER BY amount DESC, id;
            ELSIF locks[n] = 'skip' THEN
                OPEN postings NO SCROLL FOR
                SELECT id, amount, (SELECT t.id FROM kuatia_ledger_transfer t WHERE seq = transfer_seq) AS transfer
                FROM kuatia_ledger_posting
                WHERE account_id = account AND asset_id = asset AND consumed_by_seq IS NULL AND amount > 0
                    AND status = 'active' ORDER BY amount DESC, id FOR NO KEY UPDATE SKIP LOCKED;
            ELSE
                OPEN postings NO SCROLL FOR
                SELECT id, amount, (SELECT t.id FROM kuatia_ledger_transfer t WHERE seq = transfer_seq) AS transfer
                FROM kuatia_ledger_posting
                WHERE account_id = account AND asset_id = asset AND consumed_by_seq IS NULL AND amount > 0
                    AND status = 'active' ORDER BY amount DESC, id FOR NO KEY UPDATE;
            END IF;
            WHILE missing > 0 LOOP
                FETCH postings INTO posting;
                EXIT WHEN NOT FOUND;
                missing := missing - posting.amount;
                taken := array_append(
                    taken, concat_ws(' ', n - 1, posting.id, posting.amount, encode(posting.transfer, 'hex')));
            END LOOP;
            CLOSE postings;
            EXIT WHEN missing <= 0 OR locks[n] <> 'wait';
            -- Whoever was waited for may have left change, which only a new statement can see.
            EXIT WHEN cardinality(taken) = (
                SELECT count(*) FROM kuatia_ledger_posting
                WHERE account_id = account AND asset_id = asset AND consumed_by_seq IS NULL AND amount > 0
                    AND status = 'active');
        END LOOP;
        result := array_append(result, array_to_string(taken, ' '));
    END LOOP;
    RETURN array_to_string(result, ' ');
END $$;

-- The same without locks, for one position. Most payments need only the largest posting, which takes half the time.
CREATE OR REPLACE FUNCTION kuatia_peek(account bigint, asset integer, needed numeric)
RETURNS text LANGUAGE plpgsql SET enable_seqscan = off SET enable_sort = off AS $$
DECLARE
    found_text text;
BEGIN
    SELECT CASE WHEN amount >= needed THEN concat_ws(
        ' ', 0, id, amount, (SELECT encode(t.id, 'hex') FROM kuatia_ledger_transfer t WHERE seq = transfer_seq)) END
    INTO found_text FROM kuatia_ledger_posting
    WHERE account_id = account AND asset_id = asset AND consumed_by_seq IS NULL AND amount > 0 AND status = 'active'
    ORDER BY amount DESC, id LIMIT 1;
    IF found_text IS NOT NULL OR NOT FOUND THEN
        RETURN coalesce(found_text, '');
    END IF;
    RETURN kuatia_select(ARRAY[account], ARRAY[asset], ARRAY[needed], '{none}');
END $$;

-- Everything that a locked commit reads, or no row if the caller's directory is out of date. Balances are
-- "total, available", two words to a position.
CREATE OR REPLACE FUNCTION kuatia_load(
    gates integer[], accounts bigint[], hashes text[], known_epoch bigint, turns bigint[],
    payers bigint[], assets integer[], amounts numeric[], locks text[], limited bigint[], limited_assets integer[]
) RETURNS TABLE (postings text, balances text) LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
DECLARE
    turn bigint;
    sums text[] := '{}';
BEGIN
    IF NOT kuatia_enter(gates, accounts, hashes, known_epoch) THEN
        RETURN;
    END IF;
    FOREACH turn IN ARRAY turns LOOP
        INSERT INTO kuatia_ledger_turn (id, taken) VALUES (turn, true) ON CONFLICT (id) DO UPDATE SET taken = true;
    END LOOP;
    postings := kuatia_select(payers, assets, amounts, locks);
    FOR n IN 1 .. cardinality(limited) LOOP
        sums := array_append(sums, (
            SELECT coalesce(sum(amount), 0) || ' ' || coalesce(sum(amount) FILTER (WHERE status = 'active'), 0)
            FROM kuatia_ledger_posting
            WHERE account_id = limited[n] AND asset_id = limited_assets[n] AND consumed_by_seq IS NULL));
    END LOOP;
    balances := array_to_string(sums, ' ');
    RETURN NEXT;
END $$;

-- The rows of store/rows.py, as the arguments of kuatia_write. They parse in a third of the time that JSON takes.
DROP TYPE IF EXISTS kuatia_new_transfer, kuatia_new_posting, kuatia_new_line CASCADE;
CREATE TYPE kuatia_new_transfer AS (
    id bytea, kind text, effective_at timestamptz, recorded_at timestamptz, dated boolean,
    consumed_count integer, created_count integer, line_count smallint, key text, scope text, nonce bytea, pinned bytea,
    description text, reference text, reason text, actor text, book_id bigint, hold_id bigint, reverses_id bytea,
    user_data_128 numeric, user_data_64 numeric, user_data_32 numeric, metadata jsonb,
    key_digest uuid, key_fingerprint uuid);
CREATE TYPE kuatia_new_posting AS (
    position integer, account_id bigint, asset_id integer, amount numeric, payer_id bigint, status text,
    hold_id bigint, reservation_id bigint);
CREATE TYPE kuatia_new_line AS (position integer, account_id bigint, asset_id integer, amount numeric, memo text);

-- Write one transfer, whole, and return '', or write nothing and return the SQLSTATE that stopped it.
-- With `gates`, nothing was locked beforehand: the write goes ahead only if what was read still stands.
CREATE FUNCTION kuatia_write(
    gates integer[], accounts bigint[], hashes text[], known_epoch bigint,
    t kuatia_new_transfer, inputs bigint[], outputs kuatia_new_posting[], lines kuatia_new_line[]
) RETURNS text LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    input bigint;
    number bigint;
    consumed integer;
BEGIN
    IF gates IS NOT NULL THEN
        IF NOT kuatia_enter(gates, accounts, hashes, known_epoch) THEN
            RAISE SQLSTATE 'KL001';
        END IF;
        FOREACH input IN ARRAY inputs LOOP
            PERFORM FROM kuatia_ledger_posting WHERE id = input AND status = 'active' FOR NO KEY UPDATE SKIP LOCKED;
            IF NOT FOUND THEN
                RAISE SQLSTATE 'KL002';
            END IF;
        END LOOP;
    END IF;
    number := nextval('kuatia_ledger_transfer_seq');
    IF t.key_digest IS NOT NULL THEN
        INSERT INTO kuatia_ledger_idempotencykey (digest, fingerprint, transfer_seq)
        VALUES (t.key_digest, t.key_fingerprint, number);
    END IF;
    INSERT INTO kuatia_ledger_transfer (
        seq, id, kind, effective_at, recorded_at, dated, consumed_count, created_count, line_count, key, scope, nonce,
        pinned, description, reference, reason, actor, book_id, hold_id, reverses_id,
        user_data_128, user_data_64, user_data_32, metadata)
    VALUES (
        number, t.id, t.kind, t.effective_at, t.recorded_at, t.dated, t.consumed_count, t.created_count, t.line_count,
        t.key, t.scope, t.nonce, t.pinned, t.description, t.reference, t.reason, t.actor, t.book_id, t.hold_id,
        t.reverses_id, t.user_data_128, t.user_data_64, t.user_data_32, t.metadata);
    IF t.consumed_count > 0 THEN
        -- The subquery hides the array's length, which would otherwise have each call planned anew.
        UPDATE kuatia_ledger_posting SET status = 'consumed', consumed_by_seq = number
        WHERE id = ANY ((SELECT inputs)::bigint[]) AND status <> 'consumed';
        GET DIAGNOSTICS consumed = ROW_COUNT;
        IF consumed <> t.consumed_count THEN
            RAISE SQLSTATE 'KL002';
        END IF;
    END IF;
    INSERT INTO kuatia_ledger_posting
        (id, transfer_seq, account_id, asset_id, amount, payer_id, status, hold_id, reservation_id)
    SELECT (number << 20) + position, number, account_id, asset_id, amount, payer_id, status, hold_id, reservation_id
    FROM unnest((SELECT outputs));
    INSERT INTO kuatia_ledger_journalline (id, transfer_seq, account_id, asset_id, amount, memo, effective_at)
    SELECT (number << 20) + position, number, account_id, asset_id, amount, memo, t.effective_at
    FROM unnest((SELECT lines));
    INSERT INTO kuatia_ledger_event (at, transfer_seq, kind) VALUES (t.recorded_at, number, 'transfer.committed');
    RETURN '';
EXCEPTION WHEN SQLSTATE 'KL001' OR SQLSTATE 'KL002' OR unique_violation OR lock_not_available OR query_canceled
    OR deadlock_detected OR serialization_failure THEN
    RETURN SQLSTATE;
END $$;
