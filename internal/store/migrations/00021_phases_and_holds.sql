-- +goose Up

-- As in migration 2: all of the locks or none, so that no running process deadlocks.
SET LOCAL lock_timeout = '250ms';

-- +goose StatementBegin
DO $$
BEGIN
    LOOP
        BEGIN
            LOCK TABLE refunds, batches, staged_records, provider_records;
            RETURN;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            PERFORM pg_sleep(0.25);
        END;
    END LOOP;
END $$;
-- +goose StatementEnd

SET LOCAL lock_timeout = 0;

-- A program that knows no holds would drop them, and could send a refund that has
-- some. Every way to a refund reads this column, so the new name makes all of them fail.
ALTER TABLE refunds RENAME COLUMN funds TO funds_place;

-- refund.Phase. The status follows from it, and is stored beside it for queries.
-- The first default spares most rows from being written.
ALTER TABLE refunds ADD COLUMN phase text NOT NULL DEFAULT 'succeeded';

UPDATE refunds SET phase = CASE status
    WHEN 'requested' THEN CASE WHEN state->'reason' IS NULL THEN 'ready' ELSE 'postponed' END
    WHEN 'awaiting_approval' THEN 'on_hold'
    WHEN 'queued' THEN CASE
        WHEN state#>>'{attempts,-1,last,verdict}' = 'queued' THEN 'provider_queue'
        WHEN funds_place IS NOT NULL THEN 'awaiting_funds'
        WHEN state#>>'{reason,code}' = 'not_captured' THEN 'awaiting_capture'
        ELSE 'awaiting_retry' END
    WHEN 'pending' THEN 'sent'
    WHEN 'needs_review' THEN CASE WHEN state->'contested' IS NULL THEN 'unanswered' ELSE 'contested' END
    WHEN 'failed' THEN CASE WHEN held THEN 'failed_held' ELSE 'failed' END
    ELSE status END
WHERE status <> 'succeeded';

ALTER TABLE refunds ALTER COLUMN phase DROP DEFAULT;

CREATE FUNCTION hold(code text, message text, subject text) RETURNS jsonb LANGUAGE sql
AS $$ SELECT jsonb_build_array(jsonb_build_object('code', code, 'message', message, 'subject', subject)) $$;

-- Flags become lists. Whatever else holds an unsent refund is added by the gate, at
-- the refund's next change and at the latest before it would be sent.
UPDATE refunds r SET state = (s - '{cleared,despite,may_repeat,contested}'::text[] || jsonb_strip_nulls(jsonb_build_object(
    'holds', CASE WHEN status = 'awaiting_approval' THEN CASE
        WHEN code = 'dispute_open' THEN coalesce((
            SELECT jsonb_agg(hold(code, message, dispute)->0 ORDER BY dispute) FROM (
                SELECT DISTINCT d->>'id' AS dispute FROM payments p, json_array_elements(p.facts->'disputes') d
                WHERE (p.account, p.payment_id) = (r.account, r.payment_id)) disputes
            WHERE strpos(message, CASE dispute WHEN '' THEN 'a chargeback' ELSE 'dispute ' || dispute END) > 0), hold(code, message, ''))
        ELSE hold(code, message, '')
            || CASE WHEN s ? 'may_repeat' THEN hold('possible_duplicate', 'It has the payment and amount of refund ' || (s->>'may_repeat')
                || ', which was called safe to retry, and now holds money. Approve it only if the customer is owed both.', s->>'may_repeat') ELSE '[]' END
        END END,
    'doubts', CASE WHEN status = 'needs_review' THEN hold(code, message, coalesce(s->>'may_repeat', r.id)) END,
    -- An approval counts for what its approver was shown.
    'lifted', nullif(
        coalesce((SELECT jsonb_agg(hold('dispute_open', '', dispute)->0) FROM jsonb_array_elements_text(s->'despite') dispute), '[]')
        || CASE WHEN s ? 'approved_by' AND shown.limit_too THEN hold('approval_required', '', '') ELSE '[]' END
        || CASE WHEN s ? 'approved_by' AND strpos(shown.messages, s->>'may_repeat') > 0
           THEN hold('possible_duplicate', '', s->>'may_repeat') ELSE '[]' END, '[]'),
    'resolution', CASE WHEN code = 'resolved_by_operator' OR s ? 'resolution'
        THEN coalesce(s->'resolution', jsonb_build_object('at', r.updated_at)) || jsonb_build_object('by', coalesce(shown.resolver, 'an operator')) END,
    'safe_at', CASE WHEN phase IN ('declined', 'canceled', 'failed') THEN coalesce(s->'safe_at', to_jsonb(r.updated_at)) END,
    'waited', CASE WHEN status IN ('awaiting_approval', 'queued') THEN true END
)))::json
FROM (SELECT id, state::jsonb AS s, state#>>'{reason,code}' AS code, state#>>'{reason,message}' AS message FROM refunds
      WHERE status IN ('requested', 'awaiting_approval', 'queued', 'pending', 'needs_review')
         OR state::text ~ '"(despite|may_repeat|resolution|resolved_by_operator)"'
         OR status <> 'succeeded' AND NOT held AND state->'attempts' IS NOT NULL AND state->'safe_at' IS NULL) stored,
LATERAL (
    SELECT bool_or(entry->>'type' = 'approved' AND code_before = 'approval_required') AS limit_too,
           string_agg(entry#>>'{status_reason,message}', ' ') FILTER (WHERE entry->>'type' = 'awaiting_approval') AS messages,
           (array_agg(entry->>'actor' ORDER BY seq DESC) FILTER (
               WHERE entry#>>'{status_reason,code}' = 'resolved_by_operator' AND entry->>'type' = entry->>'status'))[1] AS resolver
    FROM (SELECT seq, entry, lag(entry#>>'{status_reason,code}') OVER (ORDER BY seq) AS code_before
          FROM timeline WHERE refund_id = stored.id AND entry->'status' IS NOT NULL) entries) shown
WHERE r.id = stored.id;

DROP FUNCTION hold;

-- Format version 1 had chargebacks without stages, and no authorisation beside the
-- capture that it assumed.
UPDATE payments SET facts = (facts::jsonb - 'chargebacks' || jsonb_strip_nulls(jsonb_build_object('disputes', (
    SELECT jsonb_agg(jsonb_build_object(
        'id', CASE WHEN id IN ('authorisation', 'read') THEN '' ELSE id END, 'money', c->'money', 'at', c->'at',
        'stage', CASE WHEN c->>'undone' = 'true' THEN 'won' ELSE 'charged_back' END) ORDER BY id COLLATE "C")
    FROM json_each(facts->'chargebacks') chargebacks (id, c)))))::json
WHERE facts->'chargebacks' IS NOT NULL;

UPDATE payments p SET facts = (facts::jsonb - 'captures' || jsonb_strip_nulls(jsonb_build_object(
    'capturing', 'at_once', 'authorised', assumed#>'{money,amount}', 'authorised_at', assumed->'at',
    'captures', nullif(CASE
        WHEN assumed->'undone' = 'true' THEN named || jsonb_build_object('read', assumed)
        WHEN named = '{}' AND facts->'unpaid' IS NULL THEN jsonb_build_object('authorisation', assumed)
        ELSE named END, '{}'))))::json
FROM (SELECT account, payment_id, facts::jsonb#>'{captures,authorisation}' AS assumed, (facts::jsonb->'captures') - 'authorisation' AS named
      FROM payments WHERE facts#>'{captures,authorisation}' IS NOT NULL AND facts->'capturing' IS NULL) old
WHERE (p.account, p.payment_id) = (old.account, old.payment_id);

-- How many payments a batch's rows have, which tells a version of its file from another list.
ALTER TABLE batches RENAME COLUMN made TO payments;

UPDATE batches SET payments = counted.payments FROM (
    SELECT batch_id, count(*) AS payments FROM (
        SELECT m.batch_id, r.payment_id FROM batch_refunds m JOIN refunds r ON r.id = m.refund_id
        UNION SELECT batch_id, held->>'payment_id' FROM batch_held_rows WHERE held->>'account' IS NOT NULL
    ) of_rows GROUP BY 1) counted
WHERE counted.batch_id = batches.id;

DROP INDEX batch_held_rows_by_payment;

-- The person in whose file a record came, until the provider's own books have it too.
ALTER TABLE staged_records ADD COLUMN given_by text NOT NULL DEFAULT '';
ALTER TABLE provider_records ADD COLUMN given_by text NOT NULL DEFAULT '';
