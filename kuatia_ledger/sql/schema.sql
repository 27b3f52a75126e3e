-- What Django's models cannot declare.

CREATE SEQUENCE kuatia_ledger_transfer_seq OWNED BY kuatia_ledger_transfer.seq;

CREATE INDEX kuatia_transfer_metadata ON kuatia_ledger_transfer USING gin (metadata jsonb_path_ops)
    WHERE NOT (metadata = '{}');
CREATE INDEX kuatia_account_metadata ON kuatia_ledger_account USING gin (metadata jsonb_path_ops)
    WHERE NOT (metadata = '{}');
