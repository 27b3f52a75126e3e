-- Reads that are made so often that planning them would be most of their time. The notes in operations.sql hold here
-- too. Each is one statement, and so sees one moment, within any transaction or none.

-- The columns that store/catalogue.py reads, for whichever of these accounts exist.
CREATE OR REPLACE FUNCTION kuatia_accounts(wanted text[]) RETURNS text LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan SET jit = off AS $$
BEGIN
    RETURN (
        SELECT coalesce(json_agg(json_build_array(
            folded, id, code, version, name, type, policy, flags,
            CASE WHEN book_id IS NOT NULL THEN (SELECT name FROM kuatia_ledger_book WHERE id = book_id) END,
            floors::text, ceilings::text, metadata::text, encode(hash, 'hex'),
            user_data_128, user_data_64, user_data_32)), '[]')
        FROM kuatia_ledger_account WHERE folded = ANY (wanted));
END $$;

-- [account, its book, asset, balance, lines], with the oldest or the newest lines, each as [line, transfer] and in no
-- order. NULL if the account or the asset does not exist. The balance is NULL where there are so many postings that
-- checkpoints could give it sooner.
CREATE OR REPLACE FUNCTION kuatia_first_page(account text, asset text, newest boolean, most integer)
RETURNS text LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off SET plan_cache_mode = force_generic_plan
SET jit = off SET bytea_output = hex AS $$
BEGIN
    RETURN (
        SELECT json_build_array(
            a, (SELECT to_json(b) FROM kuatia_ledger_book b WHERE id = a.book_id), s,
            (SELECT CASE WHEN count(*) < 2000 THEN coalesce(sum(amount), 0) END FROM (
                SELECT amount FROM kuatia_ledger_posting
                WHERE account_id = a.id AND asset_id = s.id AND consumed_by_seq IS NULL LIMIT 2000) live),
            (SELECT coalesce(json_agg(json_build_array(
                l, (SELECT to_json(t) FROM kuatia_ledger_transfer t WHERE seq = l.transfer_seq))), '[]')
            FROM (
                (SELECT * FROM kuatia_ledger_journalline WHERE newest AND account_id = a.id AND asset_id = s.id
                ORDER BY effective_at DESC, id DESC LIMIT most)
                UNION ALL
                (SELECT * FROM kuatia_ledger_journalline WHERE NOT newest AND account_id = a.id AND asset_id = s.id
                ORDER BY effective_at, id LIMIT most)) l))
        FROM kuatia_ledger_account a, kuatia_ledger_asset s WHERE a.folded = account AND s.folded = asset);
END $$;

-- What each account has paid or put on hold of its asset, as ledger/debits.py counts it: an array in their order. It has
-- NULL where that takes more than a sum, because of a reservation or a hold past its deadline. An account with more
-- than `most` lines gets NULL too, unless it is the first, since the others are only read ahead.
CREATE OR REPLACE FUNCTION kuatia_debits(
    accounts bigint[], assets integer[], since timestamptz, instant timestamptz, most integer
) RETURNS text LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan SET jit = off AS $$
BEGIN
    RETURN (
        SELECT json_agg(CASE
            WHEN w.n > 1 AND (SELECT true FROM kuatia_ledger_journalline WHERE account_id = w.account OFFSET most LIMIT 1)
                OR held.overdue OR reserved.lately THEN NULL
            ELSE coalesce(held.amount, 0) - (
                SELECT coalesce(sum(amount), 0) FROM kuatia_ledger_journalline l
                WHERE account_id = w.account AND asset_id = w.asset AND amount < 0
                    AND (SELECT kind = 'payment' AND recorded_at >= since FROM kuatia_ledger_transfer
                        WHERE seq = l.transfer_seq)
                    AND (reserved.finalized IS NULL OR transfer_seq <> ALL (reserved.finalized)))
            END ORDER BY w.n)
        FROM unnest(accounts, assets) WITH ORDINALITY w (account, asset, n),
        LATERAL (
            SELECT sum(captured + CASE WHEN status = 'open' THEN remaining ELSE 0 END) AS amount,
                bool_or(status = 'open' AND expires_at <= instant) AS overdue
            FROM kuatia_ledger_hold WHERE account_id = w.account AND asset_id = w.asset AND created_at >= since) held,
        LATERAL (
            SELECT bool_or(r.created_at >= since) AS lately, array_agg(r.transfer_seq) FILTER (
                WHERE (SELECT recorded_at >= since FROM kuatia_ledger_transfer WHERE seq = r.transfer_seq)) AS finalized
            FROM kuatia_ledger_reservationpayer p,
                LATERAL (SELECT * FROM kuatia_ledger_pendingsaga WHERE id = p.reservation_id OFFSET 0) r
            WHERE p.account_id = w.account) reserved);
END $$;
