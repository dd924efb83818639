-- +goose Up

-- As in migration 2: all of the locks or none, so that no running process deadlocks.
SET LOCAL lock_timeout = '250ms';
-- +goose StatementBegin
DO $$
BEGIN
    LOOP
        BEGIN
            LOCK TABLE refunds, callbacks, webhooks, tasks;
            RETURN;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            PERFORM pg_sleep(0.25);
        END;
    END LOOP;
END $$;
-- +goose StatementEnd

-- When an open refund's workflow must next act. It is null while the refund waits
-- for its start task.
ALTER TABLE refunds ADD COLUMN wake_by timestamptz;
-- When the workflows that already run will wake is not known. Spreading them over
-- an hour makes each look at its refund once, and not all at the same time.
UPDATE refunds SET wake_by = now() + random() * interval '1 hour'
WHERE status IN ('requested', 'awaiting_approval', 'queued', 'pending', 'needs_review')
  AND NOT EXISTS (SELECT FROM tasks WHERE kind = 'start' AND subject = refunds.id);
CREATE INDEX refunds_by_wake ON refunds (wake_by)
WHERE wake_by IS NOT NULL AND status IN ('requested', 'awaiting_approval', 'queued', 'pending', 'needs_review');

-- A retry moves due_at, so due_at cannot tell how long a task has been failing.
ALTER TABLE tasks ADD COLUMN failing_since timestamptz;
CREATE INDEX tasks_failing ON tasks (failing_since) WHERE failing_since IS NOT NULL;

-- How far the sweep has followed Temporal. It has one row at most.
CREATE TABLE sweep_position (
    single       boolean PRIMARY KEY DEFAULT true CHECK (single),
    namespace_id text NOT NULL,
    swept_at     timestamptz NOT NULL
);

ALTER TABLE callbacks DROP CONSTRAINT callbacks_state_check;
ALTER TABLE callbacks ADD CONSTRAINT callbacks_state_check
    CHECK (state IN ('due', 'delivered', 'abandoned', 'unaddressed', 'dismissed')) NOT VALID; -- it only allows more

-- Where an operator has sent a refund's callbacks. The request stays as it was
-- given, so that a repeat of it is still recognised.
CREATE TABLE callback_redirects (
    refund_id text COLLATE "C" PRIMARY KEY,
    url       text NOT NULL,
    lane      text NOT NULL
);

ALTER TABLE webhooks ADD COLUMN dismissal json; -- refund.Entry: who, when and why
