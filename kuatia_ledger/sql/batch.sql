-- Writing many transfers at once. As commit.sql, it finds the tables by the caller's search path.

-- Each argument is one column of store/commit/rows.py, as an array. This transaction holds the transfers' gates and
-- postings. With `checking`, the guard that waits for the commit runs now, while the caller decides the next ones.
-- No generic plan is forced, because Citus cannot make one for these inserts.
CREATE OR REPLACE FUNCTION kuatia_write_many(
    k_digest uuid[], k_fingerprint uuid[], k_seq bigint[],
    t_seq bigint[], t_id bytea[], t_kind text[], t_effective_at timestamptz[], t_recorded_at timestamptz[],
    t_dated boolean[], t_consumed_count integer[], t_created_count integer[], t_line_count smallint[],
    t_key text[], t_scope text[], t_nonce bytea[], t_pinned bytea[],
    t_description text[], t_reference text[], t_reason text[], t_actor text[],
    t_book bigint[], t_hold bigint[], t_reverses bytea[],
    t_data_128 numeric[], t_data_64 numeric[], t_data_32 numeric[], t_metadata jsonb[],
    spent bigint[], spent_by bigint[],
    p_id bigint[], p_seq bigint[], p_account bigint[], p_asset integer[], p_amount numeric[], p_payer bigint[],
    p_status text[], p_hold bigint[], p_reservation bigint[], p_consumed_by bigint[],
    l_id bigint[], l_seq bigint[], l_account bigint[], l_asset integer[], l_amount numeric[], l_memo text[],
    l_effective_at timestamptz[],
    checking boolean
) RETURNS boolean LANGUAGE plpgsql SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off AS $$
DECLARE
    consumed integer;
BEGIN
    IF cardinality(k_digest) > 0 THEN
        INSERT INTO kuatia_ledger_idempotencykey (digest, fingerprint, transfer_seq)
        SELECT unnest(k_digest), unnest(k_fingerprint), unnest(k_seq);
    END IF;
    INSERT INTO kuatia_ledger_transfer (
        seq, id, kind, effective_at, recorded_at, dated, consumed_count, created_count, line_count, key, scope, nonce,
        pinned, description, reference, reason, actor, book_id, hold_id, reverses_id,
        user_data_128, user_data_64, user_data_32, metadata)
    SELECT unnest(t_seq), unnest(t_id), unnest(t_kind), unnest(t_effective_at), unnest(t_recorded_at), unnest(t_dated),
        unnest(t_consumed_count), unnest(t_created_count), unnest(t_line_count),
        unnest(t_key), unnest(t_scope), unnest(t_nonce), unnest(t_pinned),
        unnest(t_description), unnest(t_reference), unnest(t_reason), unnest(t_actor),
        unnest(t_book), unnest(t_hold), unnest(t_reverses),
        unnest(t_data_128), unnest(t_data_64), unnest(t_data_32), unnest(t_metadata);
    IF cardinality(spent) > 0 THEN
        UPDATE kuatia_ledger_posting p SET status = 'consumed', consumed_by_seq = input.seq
        FROM unnest(spent, spent_by) AS input (id, seq) WHERE p.id = input.id AND p.status <> 'consumed';
        GET DIAGNOSTICS consumed = ROW_COUNT;
        IF consumed <> cardinality(spent) THEN
            RAISE SQLSTATE 'KL001' USING MESSAGE = 'a posting to consume has gone';
        END IF;
    END IF;
    INSERT INTO kuatia_ledger_posting
        (id, transfer_seq, account_id, asset_id, amount, payer_id, status, hold_id, reservation_id, consumed_by_seq)
    SELECT unnest(p_id), unnest(p_seq), unnest(p_account), unnest(p_asset), unnest(p_amount), unnest(p_payer),
        unnest(p_status), unnest(p_hold), unnest(p_reservation), unnest(p_consumed_by);
    INSERT INTO kuatia_ledger_journalline (id, transfer_seq, account_id, asset_id, amount, memo, effective_at)
    SELECT unnest(l_id), unnest(l_seq), unnest(l_account), unnest(l_asset), unnest(l_amount), unnest(l_memo),
        unnest(l_effective_at);
    INSERT INTO kuatia_ledger_event (at, transfer_seq, kind)
    SELECT unnest(t_recorded_at), unnest(t_seq), 'transfer.committed';
    IF checking THEN
        SET CONSTRAINTS kuatia_balanced IMMEDIATE;
        SET CONSTRAINTS kuatia_balanced DEFERRED;
    END IF;
    RETURN true;
END $$;
