-- +goose Up

-- Finds refunds by their reference in any case, or by its beginning. An index on
-- refunds would be written at every change of status; this is written once.
CREATE TABLE refund_references (
    reference text COLLATE "C" NOT NULL,
    refund_id text COLLATE "C" NOT NULL
);

-- +goose StatementBegin
CREATE FUNCTION index_reference() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'INSERT' THEN
        INSERT INTO refund_references VALUES (lower(NEW.external_id), NEW.id) ON CONFLICT DO NOTHING;
    ELSE
        DELETE FROM refund_references WHERE reference = lower(OLD.external_id) AND refund_id = OLD.id;
    END IF;
    RETURN NULL;
END $$;
-- +goose StatementEnd
-- The triggers come first: their lock keeps new refunds out until the old are indexed.
CREATE TRIGGER index_reference AFTER INSERT ON refunds
    FOR EACH ROW WHEN (NEW.external_id IS NOT NULL) EXECUTE FUNCTION index_reference();
CREATE TRIGGER unindex_reference AFTER DELETE ON refunds
    FOR EACH ROW EXECUTE FUNCTION index_reference();

INSERT INTO refund_references SELECT lower(external_id), id FROM refunds WHERE external_id IS NOT NULL;
ALTER TABLE refund_references ADD PRIMARY KEY (reference, refund_id);

-- Finds refunds by a value of their metadata in any case, whatever its name. What
-- metadata_digest hashes begins with a digit, so the two kinds can share a table.
CREATE FUNCTION metadata_value_digest(value text) RETURNS bytea LANGUAGE sql STABLE
AS $$ SELECT substring(sha256(convert_to('*' || lower(value), 'UTF8')) FOR 16) $$;

-- +goose StatementBegin
CREATE OR REPLACE FUNCTION index_metadata() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP <> 'INSERT' THEN
        DELETE FROM refund_metadata WHERE refund_id = OLD.id AND digest = ANY (ARRAY(
            SELECT unnest(ARRAY[metadata_digest(key, value), metadata_value_digest(value)])
            FROM json_each_text(OLD.request->'metadata')));
    END IF;
    IF TG_OP <> 'DELETE' THEN
        INSERT INTO refund_metadata
        SELECT unnest(ARRAY[metadata_digest(key, value), metadata_value_digest(value)]), NEW.id
        FROM json_each_text(NEW.request->'metadata') ON CONFLICT DO NOTHING;
    END IF;
    RETURN NULL;
END $$;
-- +goose StatementEnd

INSERT INTO refund_metadata
SELECT DISTINCT metadata_value_digest(value), id FROM refunds, json_each_text(request->'metadata') ORDER BY 1, 2;

ANALYZE refund_references, refund_metadata;
