-- Citus cannot plan a query that joins a trigger's transition table to a distributed table. Where Citus is
-- installed, each guard that reads `changed` is wrapped so that it reads a copy in an array. Elsewhere this does
-- nothing, because the copy would slow every commit. Run it after guards.sql, whenever that is run.

DO $$
DECLARE
    guard record;
BEGIN
    FOR guard IN
        SELECT DISTINCT pg_get_functiondef(f.oid) AS definition, f.prosrc AS body, c.relname AS row_type
        FROM pg_trigger t JOIN pg_proc f ON f.oid = t.tgfoid JOIN pg_class c ON c.oid = t.tgrelid
        WHERE t.tgnewtable = 'changed' AND f.proname LIKE 'kuatia\_%' AND pg_table_is_visible(c.oid)
            AND EXISTS (SELECT FROM pg_extension WHERE extname = 'citus')
    LOOP
        EXECUTE replace(guard.definition, guard.body, format(
            'DECLARE copied %1$I[] := ARRAY(SELECT ROW(c.*)::%1$I FROM changed c); BEGIN %2$s; END',
            guard.row_type, regexp_replace(guard.body, '\m(FROM|JOIN) changed\M', '\1 unnest(copied)', 'g')));
    END LOOP;
END $$;
