-- +goose Up

-- Which account at a provider each name stands for. See account_fingerprints.go.
CREATE TABLE account_fingerprints (
    fingerprint text NOT NULL,
    provider    text NOT NULL,
    account     text NOT NULL,
    since       timestamptz NOT NULL,
    PRIMARY KEY (fingerprint, provider)
);

-- Adyen's ids are the same in any capitals, but each spelling had a ledger. Only
-- Adyen's payments can be declared, and none of them is ever read.
CREATE TABLE respelled AS
SELECT account, payment_id AS typed, upper(payment_id COLLATE "C") COLLATE "default" AS own FROM (
    SELECT account, payment_id FROM refunds WHERE provider = 'adyen' AND payment_id COLLATE "C" ~ '[a-z]'
    UNION
    SELECT account, payment_id FROM payments p
    WHERE payment_id COLLATE "C" ~ '[a-z]' AND facts->'read_at' IS NULL
      AND (facts->'declared' IS NOT NULL OR account IN (SELECT account FROM refunds WHERE provider = 'adyen'))
      AND NOT EXISTS (SELECT FROM refunds r WHERE (r.account, r.payment_id) = (p.account, p.payment_id) AND provider <> 'adyen')
) spellings
WHERE payment_id NOT LIKE 'rf\_%'; -- the ledger of an unreferenced refund

-- +goose StatementBegin
DO $$
DECLARE
    p record;
    row_refund record;
    moved jsonb;
    kept jsonb;
    merged jsonb;
    field text;
    new_key text;
BEGIN
    FOR p IN SELECT * FROM respelled ORDER BY account, typed LOOP
        -- Where the two disagree, what is stored under Adyen's own spelling stands.
        DELETE FROM payments WHERE (account, payment_id) = (p.account, p.typed) RETURNING facts::jsonb INTO moved;
        INSERT INTO payments (account, payment_id) VALUES (p.account, p.own) ON CONFLICT DO NOTHING;
        SELECT facts::jsonb INTO kept FROM payments WHERE (account, payment_id) = (p.account, p.own) FOR UPDATE;
        merged := coalesce(moved, '{}') || kept;
        FOREACH field IN ARRAY ARRAY['captures', 'outside', 'releases', 'disputes'] LOOP
            IF moved->field IS NOT NULL AND kept->field IS NOT NULL THEN
                merged := jsonb_set(merged, ARRAY[field], (moved->field) || (kept->field));
            END IF;
        END LOOP;
        UPDATE payments SET facts = merged::json WHERE (account, payment_id) = (p.account, p.own);

        -- The key of a batch's row that has no id follows from its payment: refund.RowKeys.
        FOR row_refund IN
            SELECT id, idempotency_key, request FROM refunds
            WHERE (account, payment_id) = (p.account, p.typed) AND external_id IS NULL AND idempotency_key ~ '^row_[0-9a-f]{32}_[0-9]+$'
        LOOP
            new_key := 'row_' || left(encode(sha256(convert_to(concat_ws(' ',
                row_refund.request->>'kind', p.account, p.own, coalesce(row_refund.request->>'amount', '0')), 'UTF8')), 'hex'), 32)
                || substr(row_refund.idempotency_key, 37);
            UPDATE refunds SET idempotency_key = new_key
            WHERE id = row_refund.id AND NOT EXISTS (SELECT FROM refunds WHERE idempotency_key = new_key);
        END LOOP;

        -- Adyen's word on an open refund may be waiting in the other ledger.
        INSERT INTO tasks (kind, subject, lane) SELECT 'signal', id, 'wake' FROM refunds
        WHERE (account, payment_id) = (p.account, p.typed) AND status IN ('pending', 'needs_review') ON CONFLICT DO NOTHING;
        UPDATE refunds SET payment_id = p.own,
            request = jsonb_set(request::jsonb, '{payment_id}', to_jsonb(p.own))::json,
            origin = jsonb_set(origin::jsonb, '{typed_payment_id}', to_jsonb(p.typed))::json,
            wake_by = CASE WHEN status IN ('pending', 'needs_review') THEN now() ELSE wake_by END
        WHERE (account, payment_id) = (p.account, p.typed) AND provider = 'adyen';

        UPDATE batch_held_rows SET held = jsonb_set(held::jsonb, '{payment_id}', to_jsonb(p.own))::json
        WHERE held->>'payment_id' = p.typed AND held->>'account' = p.account;
        UPDATE provider_records t SET payment_id = p.own WHERE (account, payment_id) = (p.account, p.typed)
        AND NOT EXISTS (SELECT FROM provider_records WHERE (account, payment_id, digest) = (p.account, p.own, t.digest));
        DELETE FROM provider_records WHERE (account, payment_id) = (p.account, p.typed);
        UPDATE provider_refunds t SET payment_id = p.own WHERE (account, payment_id) = (p.account, p.typed)
        AND NOT EXISTS (SELECT FROM provider_refunds WHERE (account, payment_id, name) = (p.account, p.own, t.name));
        DELETE FROM provider_refunds WHERE (account, payment_id) = (p.account, p.typed);
        UPDATE discrepancies t SET payment_id = p.own, closed_at = (
            SELECT now() FROM discrepancies WHERE (account, payment_id, kind, subject) = (p.account, p.own, t.kind, t.subject) AND closed_at IS NULL)
        WHERE (account, payment_id) = (p.account, p.typed) AND closed_at IS NULL;
    END LOOP;
END $$;
-- +goose StatementEnd

UPDATE webhooks w SET event = jsonb_set(event::jsonb, '{payment_id}', to_jsonb(own))::json
FROM respelled p WHERE w.account = p.account AND w.event->>'payment_id' = p.typed;

DROP TABLE respelled;

-- Finds a payment by the id of a capture, a dispute or a refund made elsewhere. An
-- index on payments would be written at every read of one; this is written once.
CREATE TABLE payment_parts (
    account    text NOT NULL,
    id         text NOT NULL,
    payment_id text NOT NULL,
    PRIMARY KEY (account, id)
);

-- The captures 'authorisation' and 'read' are those that the provider has not named.
CREATE FUNCTION parts_of(payment_id text, facts json) RETURNS SETOF text LANGUAGE sql IMMUTABLE AS $$
    SELECT id FROM json_to_record(facts) f (captures json, reported json, outside json, disputes json), LATERAL (
        SELECT json_object_keys(f.captures)
        UNION ALL SELECT json_object_keys(nullif((f.reported->'named')::text, 'null')::json)
        UNION ALL SELECT json_object_keys(f.outside)
        UNION ALL SELECT json_array_elements(f.disputes)->>'id'
    ) parts (id)
    WHERE id NOT IN ('', 'authorisation', 'read', payment_id)
$$;

-- +goose StatementBegin
CREATE FUNCTION index_parts() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO payment_parts SELECT NEW.account, id, NEW.payment_id FROM parts_of(NEW.payment_id, NEW.facts) id ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$;
-- +goose StatementEnd
CREATE TRIGGER index_parts AFTER INSERT OR UPDATE OF facts ON payments
    FOR EACH ROW WHEN (NEW.facts::text <> '{}') EXECUTE FUNCTION index_parts();

INSERT INTO payment_parts SELECT account, id, payment_id FROM payments, parts_of(payment_id, facts) id ON CONFLICT DO NOTHING;
