-- Guards: PostgreSQL itself refuses to edit history or to commit an unbalanced transfer.
-- No schema is named, so that a database can hold several ledgers. Each function keeps the search path that it is
-- installed under: the ledger's schema, and only then the temporary one, so that no caller can stand in for a table.
-- Lookups are written per row, so that a cached plan suits one row or 10,000.

CREATE OR REPLACE FUNCTION kuatia_refuse() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    IF TG_OP = 'UPDATE' AND kuatia_is_erasure(TG_TABLE_NAME, to_jsonb(OLD), to_jsonb(NEW)) THEN
        RETURN NEW;
    END IF;
    RAISE integrity_constraint_violation USING
        MESSAGE = format('%s on %s refused: the ledger''s history is never edited', TG_OP, TG_TABLE_NAME);
END $$;

CREATE OR REPLACE FUNCTION kuatia_require(holds boolean, problem text) RETURNS void LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    IF holds IS NOT TRUE THEN
        RAISE integrity_constraint_violation USING MESSAGE = problem;
    END IF;
END $$;

-- Django's flush empties every table in one statement. Anything less would tear a piece out of the books.
CREATE OR REPLACE FUNCTION kuatia_check_truncate() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM kuatia_require(
        NOT EXISTS (
            SELECT FROM kuatia_ledger_asset UNION ALL SELECT FROM kuatia_ledger_account
            UNION ALL SELECT FROM kuatia_ledger_transfer UNION ALL SELECT FROM kuatia_ledger_posting
            UNION ALL SELECT FROM kuatia_ledger_journalline UNION ALL SELECT FROM kuatia_ledger_event
            UNION ALL SELECT FROM kuatia_ledger_idempotencykey),
        format('TRUNCATE on %s refused: the ledger can only be emptied whole', TG_TABLE_NAME));
    RETURN NULL;
END $$;

-- Wait for whoever else is refunding or reversing this transfer, and say whether it has ended up both. The row is
-- updated, not just locked, so that a transaction on an older snapshot fails instead of missing the other.
CREATE OR REPLACE FUNCTION kuatia_returned_twice(original bytea, original_seq bigint) RETURNS boolean LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO kuatia_ledger_turn (id, taken) VALUES (original_seq, true) ON CONFLICT (id) DO UPDATE SET taken = true;
    RETURN EXISTS (SELECT FROM kuatia_ledger_transfer WHERE reverses_id = original) AND EXISTS (
        SELECT FROM kuatia_ledger_transfer r WHERE r.refund_of_id = original
            AND NOT EXISTS (SELECT FROM kuatia_ledger_transfer WHERE reverses_id = r.id));
END $$;

-- Processes of release 1.0 pass through here too, and may have no grant on a newer table.
CREATE OR REPLACE FUNCTION kuatia_fault_of_reversal(reversed bytea) RETURNS text LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
DECLARE
    original record;
BEGIN
    SELECT seq, reverses_id INTO original FROM kuatia_ledger_transfer WHERE id = reversed;
    IF NOT FOUND THEN
        RETURN 'reverses no transfer';
    ELSIF kuatia_returned_twice(reversed, original.seq) THEN
        RETURN 'reverses a transfer that has been refunded';
    ELSIF EXISTS (SELECT FROM kuatia_ledger_transfer WHERE id = original.reverses_id AND kind = 'refund') THEN
        RETURN 'reverses the reversal of a refund';
    END IF;
    RETURN NULL;
END $$;

-- What each account got from a transfer; who paid has a negative sum. An escrow's capture is paid by its payer.
CREATE OR REPLACE FUNCTION kuatia_received(number bigint, hold bigint)
RETURNS TABLE (account text, asset text, amount numeric) LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    payer bigint := (SELECT account_id FROM kuatia_ledger_hold WHERE id = hold);
BEGIN
    RETURN QUERY SELECT a.code::text, s.code::text, sum(l.amount) FROM kuatia_ledger_journalline l
    JOIN kuatia_ledger_account a ON a.id = coalesce(CASE WHEN l.amount < 0 THEN payer END, l.account_id)
    JOIN kuatia_ledger_asset s ON s.id = l.asset_id WHERE l.transfer_seq = number GROUP BY 1, 2;
END $$;

CREATE OR REPLACE FUNCTION kuatia_shares(shares jsonb)
RETURNS TABLE (account text, asset text, amount numeric) LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT share ->> 0, share ->> 1, (share ->> 2)::numeric FROM jsonb_array_elements(shares) share
$$;

CREATE OR REPLACE FUNCTION kuatia_fault_of_refund(number bigint, refunded bytea, shares jsonb) RETURNS text
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    original record;
    together boolean;
BEGIN
    SELECT seq, hold_id INTO original FROM kuatia_ledger_transfer WHERE id = refunded AND kind IN ('payment', 'capture');
    IF NOT FOUND THEN
        RETURN 'refunds no payment and no capture';
    ELSIF kuatia_returned_twice(refunded, original.seq) THEN
        RETURN 'refunds a transfer that has been reversed';
    END IF;
    PERFORM FROM (
        SELECT account, asset, -greatest(amount, 0) AS amount FROM kuatia_received(original.seq, original.hold_id)
        UNION ALL SELECT s.* FROM kuatia_ledger_transfer r, kuatia_shares(r.refund_shares) s
        WHERE r.refund_of_id = refunded AND NOT EXISTS (SELECT FROM kuatia_ledger_transfer WHERE reverses_id = r.id)
    ) parts GROUP BY account, asset HAVING sum(amount) > 0;
    IF FOUND THEN
        RETURN 'gives back more than an account got';
    END IF;
    -- Only payers are credited, and none with more than it paid. With one payer, the shares have shown that already,
    -- so the other refunds' lines are not read. Nor are they if this one has been reversed in the same transaction.
    SELECT count(*) > count(DISTINCT asset) AND NOT EXISTS (
        SELECT FROM kuatia_ledger_transfer WHERE reverses_id = (SELECT id FROM kuatia_ledger_transfer WHERE seq = number))
    INTO together FROM kuatia_received(original.seq, original.hold_id) WHERE amount < 0;
    PERFORM FROM (
        SELECT account, asset, least(amount, 0) AS amount FROM kuatia_received(original.seq, original.hold_id)
        UNION ALL SELECT * FROM kuatia_received(number, NULL) WHERE amount > 0
        UNION ALL SELECT got.* FROM kuatia_ledger_transfer r, kuatia_received(r.seq, NULL) got
        WHERE together AND r.refund_of_id = refunded AND r.seq <> number AND got.amount > 0
            AND NOT EXISTS (SELECT FROM kuatia_ledger_transfer WHERE reverses_id = r.id)
    ) parts GROUP BY account, asset HAVING sum(amount) > 0;
    -- In each asset, the credits are the sum of the shares. Only whoever covers a shortfall exceeds its share.
    RETURN (
        WITH share AS (SELECT * FROM kuatia_shares(shares)), moved AS (SELECT * FROM kuatia_received(number, NULL))
        SELECT 'does not return its shares to who paid' WHERE (
            NOT FOUND
            AND (SELECT bool_and(amount > 0) FROM share)
            AND ARRAY(SELECT (asset, sum(amount)) FROM moved WHERE amount > 0 GROUP BY asset ORDER BY asset COLLATE "C")
                = ARRAY(SELECT (asset, sum(amount)) FROM share GROUP BY asset ORDER BY asset COLLATE "C")
            AND (SELECT count(DISTINCT account) FROM moved LEFT JOIN share USING (account, asset)
                WHERE -moved.amount > coalesce(share.amount, 0)) <= 1) IS NOT TRUE);
END $$;

-- At commit: the transfer has all the rows that it declares, they balance, and their accounts and assets exist.
CREATE OR REPLACE FUNCTION kuatia_check_transfer() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    part record;
    created integer := 0;
    consumed integer := 0;
    lines integer := 0;
    asset integer;
    account bigint;
    in_asset numeric := 0;
    in_account numeric := 0;
    fault text;
BEGIN
    FOR part IN
        SELECT asset_id, account_id, 'created' AS role, amount, true AS on_date FROM kuatia_ledger_posting
        WHERE transfer_seq = NEW.seq
        UNION ALL
        SELECT asset_id, account_id, 'consumed', -amount, true FROM kuatia_ledger_posting
        WHERE consumed_by_seq = NEW.seq
        UNION ALL
        SELECT asset_id, account_id, 'line', -amount, effective_at = NEW.effective_at FROM kuatia_ledger_journalline
        WHERE transfer_seq = NEW.seq
        ORDER BY 1, 2
    LOOP
        IF part.asset_id <> asset OR part.account_id <> account THEN
            EXIT WHEN in_account <> 0 OR (part.asset_id <> asset AND in_asset <> 0);
        END IF;
        asset := part.asset_id;
        account := part.account_id;
        in_account := in_account + part.amount;
        IF part.role = 'line' THEN
            lines := lines + 1;
            IF NOT part.on_date THEN fault := 'has a line of another date'; END IF;
        ELSE
            in_asset := in_asset + part.amount;
            IF part.role = 'created' THEN created := created + 1; ELSE consumed := consumed + 1; END IF;
        END IF;
    END LOOP;
    IF in_account <> 0 THEN
        fault := 'has lines that differ from its postings';
    ELSIF in_asset <> 0 THEN
        fault := 'does not balance';
    ELSIF created <> NEW.created_count OR consumed <> NEW.consumed_count OR lines <> NEW.line_count THEN
        fault := 'does not have the rows that it declares';
    END IF;
    IF octet_length(NEW.id) <> 32 THEN
        fault := 'has an id that is not 32 bytes long';
    END IF;
    -- Each condition is prepared anew in every transaction, so a transfer that names nothing is spared these.
    IF num_nonnulls(NEW.book_id, NEW.hold_id, NEW.reverses_id, NEW.refund_of_id) > 0 OR NEW.kind = 'refund' THEN
        IF NEW.book_id IS NOT NULL THEN
            PERFORM FROM kuatia_ledger_book WHERE id = NEW.book_id;
            IF NOT FOUND THEN fault := 'has no such book'; END IF;
        END IF;
        IF NEW.hold_id IS NOT NULL THEN
            PERFORM FROM kuatia_ledger_hold WHERE id = NEW.hold_id;
            IF NOT FOUND THEN fault := 'has no such hold'; END IF;
        END IF;
        IF NEW.reverses_id IS NOT NULL THEN
            fault := coalesce(kuatia_fault_of_reversal(NEW.reverses_id), fault);
        END IF;
        IF NEW.kind = 'refund' OR NEW.refund_of_id IS NOT NULL THEN
            fault := CASE WHEN NEW.kind <> 'refund' THEN 'refunds a transfer, but is of another kind'
                ELSE coalesce(kuatia_fault_of_refund(NEW.seq, NEW.refund_of_id, NEW.refund_shares), fault) END;
        END IF;
    END IF;
    IF fault IS NOT NULL THEN
        PERFORM kuatia_require(false, format('transfer %s %s', encode(NEW.id, 'hex'), fault));
    END IF;
    RETURN NULL;
END $$;

-- A finished transfer has used every position that it declares, so nothing can be added to it later.
CREATE OR REPLACE FUNCTION kuatia_check_lines() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT SET enable_seqscan = off SET jit = off AS $$
BEGIN
    PERFORM FROM changed l
    WHERE (l.id >> 20 = l.transfer_seq AND l.amount <> 0
        AND l.id & 1048575 < (SELECT line_count FROM kuatia_ledger_transfer WHERE seq = l.transfer_seq)
        AND (SELECT true FROM kuatia_ledger_account WHERE id = l.account_id)
        AND (SELECT true FROM kuatia_ledger_asset WHERE id = l.asset_id)) IS NOT TRUE;
    IF FOUND THEN
        PERFORM kuatia_require(false, 'a line must belong to a new transfer, an account and an asset');
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION kuatia_check_postings() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    sound boolean;
BEGIN
    IF TG_OP = 'INSERT' THEN
        -- The least sound of the new rows that are not plainly active, if there is one.
        SELECT p.sound INTO sound FROM (
            SELECT p.status = 'active' AND num_nonnulls(p.consumed_by_seq, p.hold_id, p.reservation_id) = 0 AS plain,
                (p.id >> 20 = p.transfer_seq AND p.amount <> 0
                AND p.id & 1048575 < (SELECT created_count FROM kuatia_ledger_transfer WHERE seq = p.transfer_seq)
                AND (SELECT true FROM kuatia_ledger_account WHERE id = p.account_id)
                AND (p.payer_id IS NULL OR (SELECT true FROM kuatia_ledger_account WHERE id = p.payer_id))
                AND (SELECT true FROM kuatia_ledger_asset WHERE id = p.asset_id)) IS TRUE AS sound
            FROM changed p OFFSET 0) p
        WHERE NOT (p.plain AND p.sound) ORDER BY 1;
        IF NOT sound THEN
            PERFORM kuatia_require(false, 'a posting must belong to a new transfer, an account and an asset');
        END IF;
    ELSE
        -- A transfer whose first posting is still to come has yet to pass kuatia_check_transfer, which counts these.
        PERFORM FROM changed p
        WHERE (p.status = 'consumed'
            AND (SELECT created_count > 0 FROM kuatia_ledger_transfer WHERE seq = p.consumed_by_seq)
            AND (SELECT true FROM kuatia_ledger_posting WHERE id = (p.consumed_by_seq << 20)) IS NULL) IS NOT TRUE;
    END IF;
    IF FOUND THEN
        PERFORM FROM (SELECT DISTINCT status, consumed_by_seq, hold_id, reservation_id FROM changed) p
        WHERE CASE WHEN p.status = 'consumed' THEN
            (SELECT count(*) FROM kuatia_ledger_posting WHERE consumed_by_seq = p.consumed_by_seq)
                <= (SELECT consumed_count FROM kuatia_ledger_transfer WHERE seq = p.consumed_by_seq)
        ELSE p.consumed_by_seq IS NULL AND p.status IN ('active', 'reserved')
            AND num_nonnulls(p.hold_id, p.reservation_id) = (p.status = 'reserved')::integer
            AND (p.hold_id IS NULL OR (SELECT true FROM kuatia_ledger_hold WHERE id = p.hold_id))
            AND (p.reservation_id IS NULL OR (SELECT true FROM kuatia_ledger_pendingsaga WHERE id = p.reservation_id))
        END IS NOT TRUE;
        IF FOUND THEN
            PERFORM kuatia_require(
                false, 'a posting is consumed only by a new transfer, and reserved only for one owner that exists');
        END IF;
    END IF;
    RETURN NULL;
END $$;

-- An account changes only by moving on to a version that was written first, and that says the same.
CREATE OR REPLACE FUNCTION kuatia_check_account() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    IF NEW.version = OLD.version THEN
        IF kuatia_is_erasure(TG_TABLE_NAME, to_jsonb(OLD), to_jsonb(NEW)) THEN
            RETURN NEW;
        END IF;
    END IF;
    PERFORM kuatia_require(
        OLD.flags & 2 = 0 AND NEW.version = OLD.version + 1 AND EXISTS (
            SELECT FROM kuatia_ledger_accountversion v
            WHERE v.account_id = NEW.id AND v.version = NEW.version
                AND (v.hash, v.name, v.type, v.policy, v.flags, v.book_id, v.floors, v.ceilings, v.metadata,
                    v.user_data_128, v.user_data_64, v.user_data_32)
                IS NOT DISTINCT FROM (NEW.hash, NEW.name, NEW.type, NEW.policy, NEW.flags, NEW.book_id, NEW.floors,
                    NEW.ceilings, NEW.metadata, NEW.user_data_128, NEW.user_data_64, NEW.user_data_32)),
        format('account %s changes only by a new version, and never once closed', OLD.code));
    RETURN NEW;
END $$;

CREATE OR REPLACE FUNCTION kuatia_check_decimals() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM kuatia_require(
        NOT EXISTS (SELECT FROM kuatia_ledger_journalline WHERE asset_id = OLD.id)
            AND NOT EXISTS (SELECT FROM kuatia_ledger_posting WHERE asset_id = OLD.id),
        format('the decimals of %s are fixed, because it is in use', OLD.code));
    RETURN NEW;
END $$;

-- Only a saga commit that made no transfer gives its key back.
CREATE OR REPLACE FUNCTION kuatia_check_key() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM kuatia_require(
        EXISTS (SELECT FROM kuatia_ledger_pendingsaga
            WHERE id = (OLD.result ->> 'saga_commit')::bigint AND transfer_seq IS NULL),
        'DELETE on kuatia_ledger_idempotencykey refused: a used key never expires');
    RETURN OLD;
END $$;

-- Put off a check until the commit, by when the statements that belong together have all run.
CREATE OR REPLACE FUNCTION kuatia_defer() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
BEGIN
    EXECUTE format('SET CONSTRAINTS %I DEFERRED', TG_ARGV[0]);
    RETURN NULL;
END $$;

-- At commit: a posting that was freed is no longer counted on by its hold or reservation.
CREATE OR REPLACE FUNCTION kuatia_check_freed() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT SET enable_seqscan = off SET jit = off AS $$
BEGIN
    PERFORM kuatia_require(
        NOT EXISTS (SELECT FROM kuatia_ledger_pendingsaga WHERE id = OLD.reservation_id AND status = 'reserved')
            AND NOT EXISTS (SELECT FROM kuatia_ledger_hold WHERE id = OLD.hold_id AND remaining <> (
                SELECT coalesce(sum(amount), 0) FROM kuatia_ledger_posting
                WHERE hold_id = OLD.hold_id AND status = 'reserved')),
        format('posting %s is freed only by ending its hold or reservation', OLD.id));
    RETURN NULL;
END $$;

-- At commit: what has left a book's list is back on it, or an event says that it left. That event is among the newest.
CREATE OR REPLACE FUNCTION kuatia_check_unlisted_account() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT SET enable_seqscan = off SET enable_sort = off SET jit = off AS $$
DECLARE
    account text := (SELECT code FROM kuatia_ledger_account WHERE id = OLD.account_id);
BEGIN
    PERFORM FROM kuatia_ledger_bookaccount WHERE book_id = OLD.book_id AND account_id = OLD.account_id;
    IF NOT FOUND THEN
        PERFORM kuatia_require(
            (SELECT data -> 'unlisted' ? account FROM kuatia_ledger_event
            WHERE kind IN ('book.created', 'book.updated') AND data ->> 'id' = OLD.book_id::text
                AND (data -> 'unlisted' ? account OR data -> 'listed' ? account) ORDER BY id DESC LIMIT 1),
            format('%s leaves a book only by update_book', account));
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION kuatia_check_unlisted_asset() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT SET enable_seqscan = off SET enable_sort = off SET jit = off AS $$
DECLARE
    asset text := (SELECT code FROM kuatia_ledger_asset WHERE id = OLD.asset_id);
BEGIN
    PERFORM FROM kuatia_ledger_bookasset WHERE book_id = OLD.book_id AND asset_id = OLD.asset_id;
    IF NOT FOUND THEN
        PERFORM kuatia_require(
            (SELECT NOT data -> 'assets' ? asset FROM kuatia_ledger_event
            WHERE kind IN ('book.created', 'book.updated') AND data ->> 'id' = OLD.book_id::text
            ORDER BY id DESC LIMIT 1),
            format('%s leaves a book only by update_book', asset));
    END IF;
    RETURN NULL;
END $$;
