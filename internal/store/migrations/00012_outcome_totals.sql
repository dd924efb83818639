-- +goose Up

-- What the console's charts are drawn from; totals.go explains it.
CREATE TABLE outcome_totals (
    day      date NOT NULL, -- on which the refunds were requested, in UTC
    currency text NOT NULL,
    status   text NOT NULL,
    code     text NOT NULL,
    speed    integer NOT NULL, -- an index into store.Speeds, or -1
    refunds  bigint NOT NULL,
    amount   numeric NOT NULL,
    PRIMARY KEY (day, currency, status, code, speed)
) WITH (fillfactor = 70);

-- What has not been added to the totals yet. A refund's transaction only appends here.
CREATE TABLE outcome_changes (LIKE outcome_totals)
WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 2000);

-- What one refund adds to the totals: nothing until it has ended.
-- +goose StatementBegin
CREATE FUNCTION outcome_of(created_at timestamptz, currency text, status text, amount numeric, state json)
RETURNS SETOF outcome_changes LANGUAGE sql STABLE AS $$
    SELECT (created_at AT TIME ZONE 'UTC')::date, currency, status, coalesce(state->'reason'->>'code', ''),
           coalesce(CASE WHEN status = 'succeeded' THEN width_bucket(
               (state->>'confirmed_at')::timestamptz - created_at, '{1 minute, 1 hour, 1 day, 3 days}'::interval[]) END, -1),
           1::bigint, amount
    WHERE status IN ('succeeded', 'declined', 'failed', 'canceled')
$$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION note_outcome() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO outcome_changes
    SELECT day, currency, status, code, speed, sum(refunds), sum(amount) FROM (
        SELECT * FROM outcome_of(NEW.created_at, NEW.currency, NEW.status, NEW.amount, NEW.state)
        UNION ALL
        SELECT day, currency, status, code, speed, -refunds, -amount
        FROM outcome_of(OLD.created_at, OLD.currency, OLD.status, OLD.amount, OLD.state)
    ) both_sides
    GROUP BY 1, 2, 3, 4, 5 HAVING sum(refunds) <> 0 OR sum(amount) <> 0;
    RETURN NULL;
END $$;
-- +goose StatementEnd

-- The first trigger locks out writers, so the totals below miss nothing.
CREATE TRIGGER note_new_outcome AFTER INSERT ON refunds FOR EACH ROW
    WHEN (NEW.status IN ('succeeded', 'declined', 'failed', 'canceled')) EXECUTE FUNCTION note_outcome();
CREATE TRIGGER note_changed_outcome AFTER UPDATE OF created_at, currency, status, amount, state ON refunds FOR EACH ROW
    WHEN (ARRAY[OLD.status, NEW.status] && '{succeeded, declined, failed, canceled}') EXECUTE FUNCTION note_outcome();
CREATE TRIGGER note_deleted_outcome AFTER DELETE ON refunds FOR EACH ROW EXECUTE FUNCTION note_outcome();

INSERT INTO outcome_totals
SELECT o.day, o.currency, o.status, o.code, o.speed, count(*), sum(o.amount)
FROM refunds r, outcome_of(r.created_at, r.currency, r.status, r.amount, r.state) o
GROUP BY 1, 2, 3, 4, 5;
