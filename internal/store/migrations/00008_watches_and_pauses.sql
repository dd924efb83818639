-- +goose Up

-- The refunds to look for at a provider that can be read. It is a table apart, and
-- narrow, since a look that finds nothing new still moves due_at.
CREATE TABLE watches (
    refund_id  text COLLATE "C" PRIMARY KEY,
    account    text NOT NULL,
    payment_id text NOT NULL,
    outcome    text NOT NULL, -- refund.Watch
    expected   text NOT NULL,
    since      timestamptz NOT NULL,
    due_at     timestamptz NOT NULL
);
CREATE INDEX watches_due  ON watches (account, due_at);
CREATE INDEX watches_open ON watches (account) WHERE outcome = '';

INSERT INTO watches
SELECT id, account, payment_id, status, '', updated_at, due_at FROM tasks JOIN refunds ON id = subject
WHERE kind = 'recheck' AND provider <> 'adyen' AND status IN ('succeeded', 'declined', 'failed', 'canceled');
DELETE FROM tasks WHERE kind = 'recheck';

INSERT INTO watches
SELECT id, account, payment_id, '', '', updated_at, now() FROM refunds
WHERE provider <> 'adyen' AND (status IN ('pending', 'needs_review') OR status = 'queued' AND funds IS NULL AND provider_refund_id IS NOT NULL);

-- Up to when an account's list of chargebacks has been looked at.
CREATE TABLE account_looks (
    account        text PRIMARY KEY,
    disputes_until timestamptz NOT NULL
);

-- When a look may next take a turn although refunds wait for one.
ALTER TABLE account_rates ADD COLUMN look_at timestamptz NOT NULL DEFAULT '-infinity';

-- An account whose provider fails. Nothing is asked of it before probe_at, and then
-- one thing at a time. The pause lapses if nothing has been tried for a while.
CREATE TABLE account_pauses (
    account   text PRIMARY KEY,
    call      text NOT NULL, -- the kind of call that fails
    since     timestamptz NOT NULL,
    probe_at  timestamptz NOT NULL,
    lapses_at timestamptz NOT NULL
);
