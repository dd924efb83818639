-- +goose Up

-- As in migration 2: all of the locks or none, so that no running process deadlocks.
SET LOCAL lock_timeout = '250ms';
-- +goose StatementBegin
DO $$
BEGIN
    LOOP
        BEGIN
            LOCK TABLE refunds, callbacks IN SHARE ROW EXCLUSIVE MODE;
            RETURN;
        EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
            PERFORM pg_sleep(0.25);
        END;
    END LOOP;
END $$;
-- +goose StatementEnd

-- The order of the event feed; feed.go explains it. An event is a row of callbacks.
CREATE TABLE feed (
    position  bigint PRIMARY KEY, -- from 1, without gaps
    mark      bigint NOT NULL,    -- random, and shared by the rows of one transaction
    reached   timestamptz NOT NULL, -- the time of the latest event up to here, so it never falls
    seq       bigint NOT NULL,
    refund_id text COLLATE "C" NOT NULL
);
CREATE INDEX feed_by_time ON feed (reached, position);

-- Callbacks that have no position yet.
CREATE TABLE feed_arrivals (
    seq       bigint PRIMARY KEY,
    at        timestamptz NOT NULL,
    refund_id text COLLATE "C" NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 2000);

-- +goose StatementBegin
CREATE FUNCTION announce_callback() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO feed_arrivals VALUES (NEW.seq, NEW.due_since, NEW.refund_id);
    RETURN NULL;
END $$;
-- +goose StatementEnd
CREATE TRIGGER announce_callback AFTER INSERT ON callbacks FOR EACH ROW EXECUTE FUNCTION announce_callback();

INSERT INTO feed
SELECT row_number() OVER earlier, (SELECT (random() * 2 ^ 52)::bigint), max(at) OVER earlier, seq, refund_id
FROM (SELECT seq, refund_id, (body->>'timestamp')::timestamptz AS at FROM callbacks OFFSET 0) stored
WINDOW earlier AS (ORDER BY seq ROWS UNBOUNDED PRECEDING);

CREATE INDEX refunds_by_update ON refunds (updated_at, id);

-- Finds refunds by their metadata. An index on refunds would be written at every
-- change of status; this is written once, and lists a value's refunds in order.
CREATE TABLE refund_metadata (
    digest    bytea NOT NULL,
    refund_id text COLLATE "C" NOT NULL
);

CREATE FUNCTION metadata_digest(name text, value text) RETURNS bytea LANGUAGE sql STABLE
AS $$ SELECT substring(sha256(convert_to(length(name)::text || ':' || name || value, 'UTF8')) FOR 16) $$;

INSERT INTO refund_metadata
SELECT metadata_digest(key, value), id FROM refunds, json_each_text(request->'metadata');
ALTER TABLE refund_metadata ADD PRIMARY KEY (digest, refund_id);

-- +goose StatementBegin
CREATE FUNCTION index_metadata() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP <> 'INSERT' THEN
        DELETE FROM refund_metadata WHERE refund_id = OLD.id
        AND digest = ANY (ARRAY(SELECT metadata_digest(key, value) FROM json_each_text(OLD.request->'metadata')));
    END IF;
    IF TG_OP <> 'DELETE' THEN
        INSERT INTO refund_metadata
        SELECT metadata_digest(key, value), NEW.id FROM json_each_text(NEW.request->'metadata') ON CONFLICT DO NOTHING;
    END IF;
    RETURN NULL;
END $$;
-- +goose StatementEnd
CREATE TRIGGER index_metadata AFTER INSERT ON refunds
    FOR EACH ROW WHEN (strpos(NEW.request::text, '"metadata"') > 0) EXECUTE FUNCTION index_metadata();
-- Metadata that is erased can no longer be searched for.
CREATE TRIGGER reindex_metadata AFTER UPDATE OF request OR DELETE ON refunds
    FOR EACH ROW EXECUTE FUNCTION index_metadata();

ANALYZE feed, refund_metadata;
