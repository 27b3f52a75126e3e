-- What wallets.py does with the ORM before a charge, in one round trip and with its plans kept.

-- Lock these wallets, which are given by their folded codes, and let their empty grants go dormant. For each that has a
-- row it returns [place in the arguments, id, low mark, warned, grants]. The grants are those that are running, in the
-- order of drawing, each as [code, available, deadline in milliseconds].
CREATE OR REPLACE FUNCTION kuatia_lock_credits(accounts text[], assets text[], now timestamptz) RETURNS text
LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan
SET jit = off AS $$
DECLARE
    wallet record;
    one record;
    listed json[];
    wallets json[] := '{}';
BEGIN
    FOR n IN 1 .. cardinality(accounts) LOOP
        SELECT id, asset_id, low_mark, warned INTO wallet FROM kuatia_ledger_credits_wallet
        WHERE account_id = (SELECT id FROM kuatia_ledger_account WHERE folded = accounts[n])
            AND asset_id = (SELECT id FROM kuatia_ledger_asset WHERE folded = assets[n]) FOR NO KEY UPDATE;
        CONTINUE WHEN NOT FOUND;
        listed := '{}';
        FOR one IN
            SELECT account_id, expires_at, (SELECT code FROM kuatia_ledger_account WHERE id = g.account_id), (
                SELECT sum(CASE WHEN status = 'active' THEN amount ELSE 0 END) FROM kuatia_ledger_posting
                WHERE account_id = g.account_id AND asset_id = wallet.asset_id AND consumed_by_seq IS NULL) AS available
            FROM kuatia_ledger_credits_grant g
            WHERE wallet_id = wallet.id AND NOT dormant
                AND (revoked_at IS NOT NULL OR expires_at <= now OR starts_at > now) IS NOT TRUE
            ORDER BY priority, expires_at, transfer_seq
        LOOP
            IF one.available IS NULL THEN
                UPDATE kuatia_ledger_credits_grant SET dormant = true WHERE account_id = one.account_id;
            ELSE
                listed := listed || json_build_array(
                    one.code, one.available, (extract(epoch FROM one.expires_at) * 1000)::bigint);
            END IF;
        END LOOP;
        wallets := wallets || json_build_array(n, wallet.id, wallet.low_mark, wallet.warned, listed);
    END LOOP;
    RETURN to_json(wallets);
END $$;
