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

-- Write one transfer, whole, and return '', or write nothing and return the SQLSTATE that stopped it.
-- With `gates`, nothing was locked beforehand: the write goes ahead only if what was read still stands.
CREATE OR REPLACE FUNCTION kuatia_write(
    gates integer[], accounts bigint[], hashes text[], known_epoch bigint,
    transfer jsonb, inputs bigint[], outputs jsonb, lines jsonb, key_digest uuid, key_fingerprint uuid
) RETURNS text LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    t kuatia_ledger_transfer := jsonb_populate_record(NULL::kuatia_ledger_transfer, transfer);
    input bigint;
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
    t.seq := nextval('kuatia_ledger_transfer_seq');
    IF key_digest IS NOT NULL THEN
        INSERT INTO kuatia_ledger_idempotencykey (digest, fingerprint, transfer_seq)
        VALUES (key_digest, key_fingerprint, t.seq);
    END IF;
    INSERT INTO kuatia_ledger_transfer VALUES (t.*);
    IF t.consumed_count = 1 THEN
        UPDATE kuatia_ledger_posting SET status = 'consumed', consumed_by_seq = t.seq
        WHERE id = inputs[1] AND status <> 'consumed';
        GET DIAGNOSTICS consumed = ROW_COUNT;
    ELSIF t.consumed_count > 1 THEN
        UPDATE kuatia_ledger_posting SET status = 'consumed', consumed_by_seq = t.seq
        WHERE id = ANY (inputs) AND status <> 'consumed';
        GET DIAGNOSTICS consumed = ROW_COUNT;
    END IF;
    IF consumed <> t.consumed_count THEN
        RAISE SQLSTATE 'KL002';
    END IF;
    INSERT INTO kuatia_ledger_posting
        (id, transfer_seq, account_id, payer_id, hold_id, reservation_id, asset_id, amount, status)
    SELECT (t.seq << 20) + id, t.seq, account_id, payer_id, hold_id, reservation_id, asset_id, amount, status
    FROM jsonb_populate_recordset(NULL::kuatia_ledger_posting, outputs);
    INSERT INTO kuatia_ledger_journalline (id, transfer_seq, account_id, effective_at, asset_id, amount, memo)
    SELECT (t.seq << 20) + id, t.seq, account_id, t.effective_at, asset_id, amount, memo
    FROM jsonb_populate_recordset(NULL::kuatia_ledger_journalline, lines);
    INSERT INTO kuatia_ledger_event (at, transfer_seq, kind) VALUES (t.recorded_at, t.seq, 'transfer.committed');
    RETURN '';
EXCEPTION WHEN SQLSTATE 'KL001' OR SQLSTATE 'KL002' OR unique_violation OR lock_not_available OR query_canceled
    OR deadlock_detected OR serialization_failure THEN
    RETURN SQLSTATE;
END $$;
