-- Dropping a trigger's function drops the trigger.

DO $$
DECLARE
    routine regprocedure;
BEGIN
    FOR routine IN
        SELECT oid FROM pg_proc WHERE proname LIKE 'kuatia\_%' AND pronamespace = (
            SELECT relnamespace FROM pg_class WHERE oid = 'kuatia_ledger_account'::regclass)
    LOOP
        EXECUTE format('DROP FUNCTION %s CASCADE', routine);
    END LOOP;
END $$;

DROP TYPE kuatia_new_transfer, kuatia_new_posting, kuatia_new_line;
DROP INDEX kuatia_transfer_metadata, kuatia_account_metadata;
DROP SEQUENCE kuatia_ledger_transfer_seq;
