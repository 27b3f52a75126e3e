-- A lock for each account. Every transfer shares those of its accounts, and a call whose amounts or conditions depend on
-- a balance takes that account's alone. Both come after the gates, in the order of the accounts' ids.
--
-- An advisory lock costs next to nothing, but the server has room for only some thousands. So each transaction counts
-- them. Past 100, a sharer locks the accounts' rows instead, and whoever takes a lock alone therefore takes both kinds.
-- Past 1,000 of those, it takes the accounts' gates alone.

CREATE OR REPLACE FUNCTION kuatia_share_accounts(accounts bigint[]) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    taken bigint := coalesce(nullif(current_setting('kuatia.shared', true), ''), '0')::bigint + cardinality(accounts);
    done text := set_config('kuatia.shared', taken::text, true);
    account bigint;
BEGIN
    IF taken > 100 THEN
        PERFORM FROM kuatia_ledger_account WHERE id = ANY ((SELECT accounts)::bigint[]) ORDER BY id FOR SHARE;
        RETURN true;
    END IF;
    FOREACH account IN ARRAY accounts LOOP
        done := pg_advisory_xact_lock_shared(account # ('kuatia_ledger_account'::regclass::oid::bigint << 31));
    END LOOP;
    RETURN true;
END $$;

-- Returns 'used' at once if the key is. Otherwise its words say whether this transaction is bound to a snapshot, and
-- whether an account that is `alone` has set anything aside that is about to come back.
CREATE OR REPLACE FUNCTION kuatia_take_accounts(
    key uuid, gates integer[], accounts bigint[], alone boolean[], now timestamptz
) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
    ledger oid := 'kuatia_ledger_account'::regclass::oid;
    own bigint[];
    own_gates integer[];
    taken bigint;
    gate integer;
    done text;
BEGIN
    IF kuatia_is_replay(key) THEN
        RETURN 'used';
    END IF;
    FOR n IN 1 .. cardinality(accounts) LOOP
        CONTINUE WHEN NOT alone[n];
        own := own || accounts[n];
        own_gates := own_gates || (1 + accounts[n] % 127)::integer;
    END LOOP;
    taken := coalesce(nullif(current_setting('kuatia.alone', true), ''), '0')::bigint + cardinality(own);
    done := set_config('kuatia.alone', taken::text, true);
    FOREACH gate IN ARRAY gates LOOP
        IF taken > 1000 AND gate = ANY (own_gates) THEN
            done := pg_advisory_xact_lock(ledger::integer, gate);
        ELSE
            done := pg_advisory_xact_lock_shared(ledger::integer, gate);
        END IF;
    END LOOP;
    FOR n IN 1 .. cardinality(accounts) LOOP
        IF NOT alone[n] THEN
            done := kuatia_share_accounts(ARRAY[accounts[n]]);
        ELSIF taken <= 1000 THEN
            done := pg_advisory_xact_lock(accounts[n] # (ledger::bigint << 31));
            PERFORM FROM kuatia_ledger_account WHERE id = accounts[n] FOR NO KEY UPDATE;
        END IF;
    END LOOP;
    RETURN concat_ws(
        ' ',
        CASE WHEN current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN 'snapshot' END,
        -- By the index of live holds, where few are due. The one on the account would go through all of its old holds.
        (SELECT 'set aside' FROM kuatia_ledger_hold
        WHERE (account_id + 0 = ANY (own) OR authority_id + 0 = ANY (own)) AND remaining <> 0
            AND (status = 'open' AND expires_at <= now OR status IN ('captured', 'voided', 'expired')) LIMIT 1),
        (SELECT 'set aside' FROM kuatia_ledger_posting
        WHERE account_id = ANY (own) AND consumed_by_seq IS NULL AND reservation_id + 0 > 0 LIMIT 1));
END $$;
