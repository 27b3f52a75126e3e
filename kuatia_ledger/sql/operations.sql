-- What the other operations read and write beside a commit's load and write. As in commit.sql, these are functions so
-- that PostgreSQL keeps their plans, they hold no money rule, and they find the tables by the caller's search path.
--
-- One that is given a key returns 'used' at once if the key is, so that a replay waits for nobody.
-- Whole rows come back as JSON, which store/locked.py turns into records.
--
-- Citus sends a query on a table to a worker, so none of them takes a record or calls another of these functions.

-- Fail the transaction, so that it starts again, unless what was relied on still holds.
CREATE OR REPLACE FUNCTION kuatia_rely_on(holds boolean) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF holds IS NOT TRUE THEN
        RAISE SQLSTATE 'KL002' USING MESSAGE = 'another transaction got there first';
    END IF;
END $$;

-- [fingerprint, transfer, result] of a key, or NULL if it is not used.
CREATE OR REPLACE FUNCTION kuatia_used_key(key uuid) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET jit = off AS $$
BEGIN
    RETURN (
        SELECT json_build_array(
            replace(fingerprint::text, '-', ''),
            (SELECT encode(id, 'hex') FROM kuatia_ledger_transfer WHERE seq = transfer_seq), result)
        FROM kuatia_ledger_idempotencykey WHERE digest = key);
END $$;

-- What each function that takes a key asks first. As in kuatia_load, a hidden table is refused either way.
CREATE OR REPLACE FUNCTION kuatia_is_replay(key uuid) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    done boolean := kuatia_require_real_tables();
BEGIN
    PERFORM FROM kuatia_ledger_idempotencykey WHERE digest = key;
    RETURN FOUND;
END $$;

-- "total available hash", the last being the account's. NULL if the account or the asset does not exist.
CREATE OR REPLACE FUNCTION kuatia_balance(account text, asset text) RETURNS text LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET plan_cache_mode = force_generic_plan SET jit = off AS $$
BEGIN
    RETURN (
        SELECT (
            SELECT coalesce(sum(amount), 0) || ' ' || coalesce(sum(amount) FILTER (WHERE status = 'active'), 0)
            FROM kuatia_ledger_posting WHERE account_id = a.id AND asset_id = s.id AND consumed_by_seq IS NULL
        ) || ' ' || encode(a.hash, 'hex')
        FROM kuatia_ledger_account a, kuatia_ledger_asset s WHERE a.folded = account AND s.folded = asset);
END $$;

-- [asset, total, available] for each asset that the account has postings of. NULL if the account does not exist.
CREATE OR REPLACE FUNCTION kuatia_balances(account text) RETURNS text LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET plan_cache_mode = force_generic_plan SET jit = off AS $$
BEGIN
    RETURN (
        SELECT (
            SELECT coalesce(json_agg(json_build_array(code, total, available) ORDER BY code), '[]') FROM (
                SELECT (SELECT code FROM kuatia_ledger_asset WHERE id = asset_id), sum(amount) AS total,
                    coalesce(sum(amount) FILTER (WHERE status = 'active'), 0) AS available
                FROM kuatia_ledger_posting WHERE account_id = a.id AND consumed_by_seq IS NULL GROUP BY asset_id) sums)
        FROM kuatia_ledger_account a WHERE a.folded = account);
END $$;

-- Share the ledger's gate, and return [code] if an account has this folded code, or else [null].
CREATE OR REPLACE FUNCTION kuatia_enter_chart(key uuid, account text) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET jit = off AS $$
BEGIN
    IF kuatia_is_replay(key) THEN
        RETURN 'used';
    END IF;
    PERFORM kuatia_enter('{0}', '{}', '{}', 0);
    RETURN json_build_array((SELECT code FROM kuatia_ledger_account WHERE folded = account));
END $$;

-- The columns that store/postings.py reads, for each of these postings.
CREATE OR REPLACE FUNCTION kuatia_postings(ids bigint[]) RETURNS json LANGUAGE plpgsql AS $$
BEGIN
    RETURN (
        SELECT coalesce(json_agg(json_build_array(
            p.id, (SELECT encode(id, 'hex') FROM kuatia_ledger_transfer WHERE seq = p.transfer_seq),
            (SELECT code FROM kuatia_ledger_account WHERE id = p.account_id),
            (SELECT code FROM kuatia_ledger_asset WHERE id = p.asset_id),
            p.amount, p.status, p.hold_id, p.reservation_id,
            (SELECT code FROM kuatia_ledger_account WHERE id = p.payer_id)) ORDER BY p.id), '[]')
        FROM kuatia_ledger_posting p WHERE p.id = ANY (ids));
END $$;

-- Lock a hold. What it has reserved is read by a later statement, which sees the work of whoever was waited for.
CREATE OR REPLACE FUNCTION kuatia_lock_hold(key uuid, wanted bigint) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan SET jit = off
SET bytea_output = hex AS $$
DECLARE
    hold record;
    account record;
    authority record;
    asset record;
    held bigint[];
BEGIN
    IF kuatia_is_replay(key) THEN
        RETURN 'used';
    END IF;
    SELECT * INTO hold FROM kuatia_ledger_hold WHERE id = wanted FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        RETURN NULL;
    END IF;
    SELECT * INTO account FROM kuatia_ledger_account WHERE id = hold.account_id;
    SELECT * INTO authority FROM kuatia_ledger_account WHERE id = hold.authority_id;
    SELECT * INTO asset FROM kuatia_ledger_asset WHERE id = hold.asset_id;
    held := ARRAY(SELECT id FROM kuatia_ledger_posting WHERE hold_id = wanted AND status = 'reserved');
    RETURN json_build_array(
        hold, kuatia_postings(held), account,
        CASE WHEN hold.authority_id IS NOT NULL THEN to_json(authority) END, asset);
END $$;

CREATE OR REPLACE FUNCTION kuatia_lock_reservation(key uuid, wanted bigint) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
    reservation record;
    held bigint[];
BEGIN
    IF kuatia_is_replay(key) THEN
        RETURN 'used';
    END IF;
    SELECT * INTO reservation FROM kuatia_ledger_pendingsaga WHERE id = wanted FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        RETURN NULL;
    END IF;
    held := ARRAY(SELECT id FROM kuatia_ledger_posting WHERE reservation_id = wanted AND status = 'reserved');
    RETURN json_build_array(reservation, kuatia_postings(held));
END $$;

-- Lock a transfer that is to be reversed or refunded, take its turn, and read all that this depends on.
-- One in the scope `left_alone` is not locked, and gives NULL as an unknown one does.
CREATE OR REPLACE FUNCTION kuatia_lock_original(key uuid, wanted bytea, left_alone text, with_postings boolean)
RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan SET jit = off
SET bytea_output = hex AS $$
DECLARE
    original record;
    reversal text;
    refunds json;
    lines json;
    created bigint[];
    consumed bigint[];
BEGIN
    IF kuatia_is_replay(key) THEN
        RETURN 'used';
    END IF;
    SELECT * INTO original FROM kuatia_ledger_transfer WHERE id = wanted AND scope <> left_alone FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        RETURN NULL;
    END IF;
    INSERT INTO kuatia_ledger_turn (id, taken) VALUES (original.seq, true) ON CONFLICT (id) DO UPDATE SET taken = true;
    SELECT
        (SELECT encode(id, 'hex') FROM kuatia_ledger_transfer WHERE reverses_id = wanted),
        (SELECT json_agg(r.refund_shares) FROM kuatia_ledger_transfer r
        WHERE r.refund_of_id = wanted AND NOT EXISTS (SELECT FROM kuatia_ledger_transfer WHERE reverses_id = r.id)),
        (SELECT coalesce(json_agg(json_build_array(
            (SELECT code FROM kuatia_ledger_account WHERE id = l.account_id),
            (SELECT code FROM kuatia_ledger_asset WHERE id = l.asset_id), l.amount, l.memo) ORDER BY l.id), '[]')
        FROM kuatia_ledger_journalline l WHERE l.transfer_seq = original.seq)
    INTO reversal, refunds, lines;
    IF NOT with_postings THEN
        RETURN json_build_array(original, reversal, refunds, lines, '[]'::json, '[]'::json);
    END IF;
    SELECT
        ARRAY(SELECT id FROM kuatia_ledger_posting WHERE transfer_seq = original.seq),
        ARRAY(SELECT id FROM kuatia_ledger_posting WHERE consumed_by_seq = original.seq)
    INTO created, consumed;
    RETURN json_build_array(original, reversal, refunds, lines, kuatia_postings(created), kuatia_postings(consumed));
END $$;

-- As release 1.1 calls it.
CREATE OR REPLACE FUNCTION kuatia_lock_original(key uuid, wanted bytea, left_alone text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN kuatia_lock_original(key, wanted, left_alone, true);
END $$;

-- Lock those of these postings that nobody else has, and return the row ids of the ones among them that are active.
CREATE OR REPLACE FUNCTION kuatia_lock_active(ids bigint[]) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
    locked bigint;
    taken bigint[] := '{}';
BEGIN
    FOR locked IN
        SELECT id FROM kuatia_ledger_posting WHERE id = ANY (ids) AND status = 'active' FOR NO KEY UPDATE SKIP LOCKED
    LOOP
        taken := array_append(taken, locked);
    END LOOP;
    RETURN array_to_string(taken, ' ');
END $$;

CREATE OR REPLACE FUNCTION kuatia_reserve(ids bigint[], reservation bigint) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
    reserved integer;
BEGIN
    UPDATE kuatia_ledger_posting SET status = 'reserved', reservation_id = reservation
    WHERE id = ANY (ids) AND status = 'active';
    GET DIAGNOSTICS reserved = ROW_COUNT;
    PERFORM kuatia_rely_on(reserved = cardinality(ids));
END $$;

-- Free what is reserved for a hold, or else for a reservation.
CREATE OR REPLACE FUNCTION kuatia_release(hold bigint, reservation bigint) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
    held bigint[];
    accounts bigint[];
BEGIN
    IF hold IS NOT NULL THEN
        SELECT array_agg(id), array_agg(DISTINCT account_id) INTO held, accounts FROM kuatia_ledger_posting
        WHERE hold_id = hold AND status = 'reserved';
    ELSE
        SELECT array_agg(id), array_agg(DISTINCT account_id ORDER BY account_id) INTO held, accounts
        FROM kuatia_ledger_posting WHERE reservation_id = reservation AND status = 'reserved';
    END IF;
    IF held IS NOT NULL AND kuatia_share_accounts(accounts) THEN
        UPDATE kuatia_ledger_posting SET status = 'active', hold_id = NULL, reservation_id = NULL
        WHERE id = ANY (held) AND status = 'reserved';
    END IF;
END $$;
