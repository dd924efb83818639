-- +goose Up

-- The refunds that were made without Refundflow: refund.Elsewhere. See elsewhere.go.
CREATE TABLE outside_refunds (
    id                 text COLLATE "C" NOT NULL,
    account            text NOT NULL,
    payment_id         text NOT NULL,
    provider_refund_id text NOT NULL,
    status             text NOT NULL,
    verdict            text NOT NULL,
    amount             numeric NOT NULL,
    currency           text NOT NULL,
    reason             json NOT NULL, -- refund.Reason
    created_at         timestamptz NOT NULL,
    updated_at         timestamptz NOT NULL,
    booked_at          timestamptz,
    version            integer NOT NULL DEFAULT 1,
    unpaid_since       timestamptz,
    dismissal          json, -- refund.Entry
    -- Since when its free text has been at rest; null if it has none, or is not at rest.
    erasable_from      timestamptz
);

-- A failure raises the concern only if it is as recent as the unmatched webhooks
-- that are listed, and no operator has released it. Any older one has most likely
-- been seen to, and years of them would hide those that have not.
WITH known AS (
    SELECT p.account, p.payment_id, o.key AS name, o.value AS report, p.facts->>'currency' AS currency,
           (p.facts->>'read_at')::timestamptz AS read_at, p.facts->'releases'->o.key IS NOT NULL AS released,
           -- refund.Report.isOurs and refund.Ledger.isTwin
           coalesce(o.value->>'reference' ~ '^rf_[0-9a-z]{26}-[0-9]{1,7}$', false)
           OR coalesce(substring(sha256('refundflow key'::bytea || substring(request_key FOR 13)) FOR 3) = substring(request_key FROM 14), false)
           OR EXISTS (
               SELECT FROM refunds r WHERE (r.account, r.payment_id) = (p.account, p.payment_id)
               AND jsonb_path_exists(r.state::jsonb, '$.attempts[*].twins[*] ? (@ == $id)', jsonb_build_object('id', o.key))) AS ours
    FROM (SELECT * FROM payments WHERE strpos(facts::text, '"outside"') > 0 OFFSET 0) p, json_each(p.facts->'outside') o, LATERAL (
        SELECT CASE WHEN o.value->>'key' ~* '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$' THEN uuid_send((o.value->>'key')::uuid) END
    ) parsed (request_key)
), booked AS (
    DELETE FROM provider_refunds WHERE origin = 'elsewhere'
    RETURNING account, payment_id, name COLLATE "default" AS name, verdict, paid, currency, booked_at
), merged AS (
    SELECT account, payment_id, name, booked_at, released, coalesce(report->>'verdict', b.verdict) AS verdict,
           coalesce(nullif((report#>>'{money,amount}')::numeric, 0), paid, 0) AS amount,
           coalesce(nullif(report#>>'{money,currency}', ''), b.currency, k.currency, '') AS currency,
           coalesce(report->'reason', '{}') AS reason,
           least((report->>'at')::timestamptz, booked_at, read_at, now()) AS created_at,
           coalesce((report->>'at')::timestamptz, booked_at, read_at, now()) AS updated_at
    FROM known k FULL JOIN booked b USING (account, payment_id, name)
    WHERE ours IS NOT TRUE
)
INSERT INTO outside_refunds
SELECT 'or_' || left(replace(gen_random_uuid()::text, '-', ''), 26), account, payment_id, name,
       CASE WHEN verdict IN ('confirmed', 'paid') THEN 'succeeded' WHEN verdict IN ('failed', 'retrying') THEN 'failed'
            WHEN verdict IN ('declined', 'canceled') THEN verdict ELSE 'pending' END,
       verdict, amount, currency, reason, created_at, updated_at, booked_at, 1,
       CASE WHEN unpaid THEN updated_at END, NULL, CASE WHEN NOT unpaid AND reason::text <> '{}' THEN updated_at END
FROM merged, LATERAL (
    SELECT updated_at > now() - interval '30 days' AND released IS NOT TRUE AND (verdict IN ('failed', 'retrying')
           OR verdict = 'declined' AND coalesce(reason->>'code', '') NOT IN ('already_refunded', 'disputed'))
) recent (unpaid);

ALTER TABLE outside_refunds ADD PRIMARY KEY (id);
CREATE UNIQUE INDEX outside_refunds_by_payment ON outside_refunds (payment_id, account, provider_refund_id);
CREATE INDEX outside_refunds_by_provider_id ON outside_refunds (provider_refund_id);
CREATE INDEX outside_refunds_by_time        ON outside_refunds (created_at, id);
CREATE INDEX outside_refunds_by_status      ON outside_refunds (status, created_at, id);
-- As for refunds, only lists name this collation.
CREATE INDEX outside_refunds_by_account     ON outside_refunds (account COLLATE "C", created_at, id);
CREATE INDEX outside_refunds_booked         ON outside_refunds (booked_at) WHERE booked_at IS NOT NULL;
CREATE INDEX outside_refunds_unpaid         ON outside_refunds (created_at, id) WHERE unpaid_since IS NOT NULL;
CREATE INDEX outside_refunds_to_erase       ON outside_refunds (erasable_from) WHERE erasable_from IS NOT NULL;
ANALYZE outside_refunds;

-- Their events share the feed, and the numbers of its arrivals, with callbacks.
CREATE TABLE outside_events (
    seq  bigint PRIMARY KEY,
    id   text NOT NULL,
    body json NOT NULL -- refund.Callback
);
ALTER TABLE feed_arrivals ADD COLUMN outside boolean NOT NULL DEFAULT false;
ALTER TABLE feed ADD COLUMN outside boolean NOT NULL DEFAULT false;
CREATE INDEX feed_of_callbacks ON feed (position) WHERE NOT outside;
ANALYZE feed;
