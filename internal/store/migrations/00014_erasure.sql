-- +goose Up

-- As in migration 2: all of the locks or none, so that no running process deadlocks.
SET LOCAL lock_timeout = '250ms';
-- +goose StatementBegin
DO $$
BEGIN
    LOOP
        BEGIN
            LOCK TABLE refunds, webhooks, batch_held_rows, discrepancies;
            RETURN;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            PERFORM pg_sleep(0.25);
        END;
    END LOOP;
END $$;
-- +goose StatementEnd

-- Each index holds only what is still to be erased; see erase.go. Whatever adds
-- text to an erased row sets erased to false again.
ALTER TABLE refunds ADD COLUMN erased boolean NOT NULL DEFAULT false;
CREATE INDEX refunds_to_erase ON refunds (updated_at)
WHERE NOT erased AND (status IN ('succeeded', 'declined', 'canceled') OR status = 'failed' AND NOT held);

-- A webhook's age counts from kept_from, if its refund has outlived it.
ALTER TABLE webhooks ADD COLUMN erased boolean NOT NULL DEFAULT false, ADD COLUMN kept_from timestamptz;
CREATE INDEX webhooks_to_erase ON webhooks (coalesce(kept_from, received_at)) WHERE NOT erased;

ALTER TABLE batch_held_rows ADD COLUMN erased boolean NOT NULL DEFAULT false;
CREATE INDEX batch_held_rows_to_erase ON batch_held_rows (batch_id COLLATE "C") WHERE NOT erased AND strpos(held::text, '"note":') > 0;

CREATE INDEX discrepancies_to_erase ON discrepancies (dismissed_at) WHERE note IS NOT NULL;
