-- What the constraints on a decision cannot see, because it takes the request's row or the other decisions.

CREATE OR REPLACE FUNCTION kuatia_check_decision() RETURNS trigger LANGUAGE plpgsql
SET search_path FROM CURRENT AS $$
DECLARE
    asked record;
BEGIN
    SELECT maker, approvers INTO asked FROM kuatia_ledger_approvals_request WHERE id = NEW.request_id;
    PERFORM kuatia_require(asked.maker = NEW.maker, 'decision refused: it names another maker than its request');
    PERFORM kuatia_require(
        NOT EXISTS (
            SELECT FROM kuatia_ledger_approvals_decision WHERE request_id = NEW.request_id AND position < NEW.position
                AND verb IN ('executed', 'rejected', 'withdrawn', 'expired')),
        'decision refused: its request has ended');
    PERFORM kuatia_require(
        NEW.verb <> 'executed' OR asked.approvers <= (
            SELECT count(*) FROM kuatia_ledger_approvals_decision
            WHERE request_id = NEW.request_id AND position < NEW.position AND verb = 'approved'),
        'decision refused: its request lacks an approval');
    RETURN NULL;
END $$;
