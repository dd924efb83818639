-- +goose Up

-- On an account that captures automatically, every capture of a payment was stored
-- under one name, so only the last one counted. Their webhooks still tell them
-- apart: an event's id is its code, the provider's reference and more, with colons.
WITH events AS (
    SELECT account, event->>'payment_id' AS payment_id, event->'money' AS money, event->>'at' AS at,
           event->>'name' = 'CAPTURE_FAILED' AS failed,
           CASE event->>'name' WHEN 'AUTHORISATION' THEN 'authorisation' ELSE split_part(event->>'id', ':', 2) END AS capture
    FROM webhooks WHERE matched AND event->>'entry_id' = 'authorisation'
), latest AS (
    SELECT DISTINCT ON (account, payment_id, capture) account, payment_id, capture,
           jsonb_build_object('money', money, 'at', at, 'undone', failed,
                              'unannounced', bool_and(failed) OVER (PARTITION BY account, payment_id, capture)) AS movement
    FROM events ORDER BY account, payment_id, capture, at::timestamptz DESC, failed DESC
), rebuilt AS (
    SELECT account, payment_id, jsonb_object_agg(capture, movement) AS captures
    FROM latest GROUP BY account, payment_id HAVING bool_or(capture <> 'authorisation')
)
UPDATE payments p
SET facts = jsonb_set(p.facts::jsonb, '{captures}', ((p.facts::jsonb->'captures') - 'authorisation') || r.captures)::json
FROM rebuilt r
WHERE (p.account, p.payment_id) = (r.account, r.payment_id) AND p.facts->'captures' IS NOT NULL;

-- Finds the payment of a dispute event that names none.
CREATE INDEX webhooks_by_dispute ON webhooks (account, (event->>'entry_id'))
    WHERE event->>'kind' IN ('dispute', 'chargeback');

CREATE INDEX refunds_double_losses ON refunds (id)
    WHERE state->'double_loss' IS NOT NULL AND state->'double_loss'->'dismissed' IS NULL;
