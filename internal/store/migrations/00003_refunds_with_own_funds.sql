-- +goose Up

-- A refund that draws on a balance of its own, such as PayPal's, has no place in
-- its account's queue. It is tried again at its own time.
UPDATE refunds SET funds = NULL WHERE funds IS NOT NULL AND state->>'own_funds' = 'true';

-- Every ended refund that reached a provider is rechecked, not only one that
-- succeeded. A recheck ends at once where the provider cannot be read.
INSERT INTO tasks (kind, subject, lane)
SELECT 'recheck', id, 'recheck ' || account FROM refunds
WHERE status IN ('failed', 'canceled') AND state->'attempts' IS NOT NULL AND updated_at > now() - interval '12 days'
ON CONFLICT DO NOTHING;
