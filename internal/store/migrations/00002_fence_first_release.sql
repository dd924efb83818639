-- +goose Up

-- The first release rewrites the JSON columns without the fields that it does not
-- know, and never looks at the schema's version. So a column that it needs is
-- renamed on each of its ways in, and whatever it tries fails before it has sent,
-- changed or acknowledged anything. Never use the old names again.

-- Running processes lock these tables in several orders. Taking all or none, and
-- giving up sooner than Postgres looks for a deadlock, fails neither side.
SET LOCAL lock_timeout = '250ms';
-- +goose StatementBegin
DO $$
BEGIN
    LOOP
        BEGIN
            LOCK TABLE refunds, webhooks, tasks;
            RETURN;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            PERFORM pg_sleep(0.25);
        END;
    END LOOP;
END $$;
-- +goose StatementEnd

-- Reading or storing a refund, and so every change to a ledger and every provider call.
ALTER TABLE refunds RENAME COLUMN destination TO sealed_destination;
-- Storing a webhook that touches no ledger.
ALTER TABLE webhooks RENAME COLUMN refund_ref TO provider_refund_ref;
-- Claiming or finishing a task, and starting a worker.
ALTER TABLE tasks RENAME COLUMN asked TO times_asked;
