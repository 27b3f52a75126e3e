-- The one way past the guards: a step of an erasure may blank the texts that its records name, and nothing else.

-- Whether `is` differs from `was` only by blanks, as core/erasure.py makes them. `field` is the name under which the
-- value stands, or NULL where it is no text of a caller's.
CREATE OR REPLACE FUNCTION kuatia_only_blanks(was jsonb, is_now jsonb, field text) RETURNS boolean LANGUAGE plpgsql
IMMUTABLE SET search_path FROM CURRENT AS $$
BEGIN
    IF was = is_now OR field IS NOT NULL AND (CASE
        WHEN starts_with(field, 'user_data') THEN is_now IN ('0', 'null')
        WHEN field IN ('nonce', 'file') THEN is_now IN ('""', '"\\x"')
        ELSE is_now IN ('"erased"', '{"erased": true}') OR field = 'key' AND is_now::text ~ '^"erased:[0-9a-f]{32}"$'
    END) THEN
        RETURN true;
    ELSIF jsonb_typeof(was) = 'object' AND jsonb_typeof(is_now) = 'object' THEN
        RETURN NOT EXISTS (
            SELECT FROM jsonb_each(was) a FULL JOIN jsonb_each(is_now) b USING (key)
            WHERE kuatia_only_blanks(a.value, b.value, CASE WHEN key IN (
                'name', 'description', 'reference', 'reason', 'frozen_because', 'memo', 'metadata', 'data',
                'user_data', 'key', 'keys', 'actor', 'actors', 'nonce', 'phrase') THEN key END) IS NOT TRUE);
    ELSIF jsonb_typeof(was) = 'array' AND jsonb_typeof(is_now) = 'array' THEN
        -- A memo is the last of a line's four values, and the seventh of a draw's or a fill's nine.
        RETURN jsonb_array_length(was) = jsonb_array_length(is_now) AND NOT EXISTS (
            SELECT FROM jsonb_array_elements(was) WITH ORDINALITY a (value, place)
            WHERE kuatia_only_blanks(a.value, is_now -> (place::integer - 1), CASE
                WHEN jsonb_typeof(a.value) <> 'string' THEN NULL
                WHEN (jsonb_array_length(was), place) IN ((4, 4), (9, 7)) THEN 'memo'
                WHEN field IN ('keys', 'actors') THEN field END) IS NOT TRUE);
    END IF;
    RETURN false;
END $$;

-- A table whose texts can be erased has a function that names them, which sql/definitions.py writes.
CREATE OR REPLACE FUNCTION kuatia_is_erasure(changed_table text, was jsonb, is_now jsonb) RETURNS boolean
LANGUAGE plpgsql SET search_path FROM CURRENT SET enable_seqscan = off SET jit = off AS $$
DECLARE
    -- On a Citus worker, the table's name ends in its shard's number.
    texts text := regexp_replace(changed_table, '_[0-9]+$', '') || '_texts';
    erasable jsonb;
    recorded jsonb;
    part record;
BEGIN
    IF to_regproc(texts) IS NULL THEN
        RETURN false;
    END IF;
    EXECUTE format('SELECT %I()', texts) INTO erasable;
    -- A step ends by counting itself, so its records serve only within its own transaction.
    SELECT r.fields INTO recorded FROM kuatia_ledger_erasedrow r
    WHERE r.table_name = erasable ->> 'recorded_as' AND r.row_key = replace(was ->> (erasable ->> 'key'), '-', '')
        AND r.step = (SELECT steps + 1 FROM kuatia_ledger_erasure WHERE id = r.erasure_id AND finished_at IS NULL)
        AND (SELECT kind = 'erasure.recorded' AND data ->> 'erasure' = r.erasure_id::text AND data ->> 'step' = r.step::text
            FROM kuatia_ledger_event WHERE id = r.event_id);
    IF NOT FOUND THEN
        RETURN false;
    END IF;
    FOR part IN SELECT key, value AS was, is_now -> key AS is_now FROM jsonb_each(was) WHERE value <> is_now -> key LOOP
        IF (recorded ? part.key AND CASE
            WHEN erasable -> 'texts' ? part.key THEN kuatia_only_blanks(part.was, part.is_now, part.key)
            WHEN NOT erasable -> 'documents' ? part.key THEN false
            WHEN jsonb_typeof(part.was) <> 'string' THEN kuatia_only_blanks(part.was, part.is_now, NULL)
            ELSE kuatia_only_blanks((part.was #>> '{}')::jsonb, (part.is_now #>> '{}')::jsonb, NULL)
        END) IS NOT TRUE THEN
            RETURN false;
        END IF;
    END LOOP;
    RETURN true;
END $$;
