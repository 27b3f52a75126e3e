-- What Django's models cannot declare.

CREATE SEQUENCE kuatia_ledger_transfer_seq OWNED BY kuatia_ledger_transfer.seq;
-- Installing again over a ledger with history must not number new transfers before the old.
SELECT setval('kuatia_ledger_transfer_seq', max(seq)) FROM kuatia_ledger_transfer;

CREATE INDEX kuatia_transfer_metadata ON kuatia_ledger_transfer USING gin (metadata jsonb_path_ops)
    WHERE NOT (metadata = '{}');
CREATE INDEX kuatia_account_metadata ON kuatia_ledger_account USING gin (metadata jsonb_path_ops)
    WHERE NOT (metadata = '{}');
