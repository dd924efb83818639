-- +goose Up

-- Whether this database has had a break, in which it may have gone back in time.
-- See continuity.go.
CREATE TABLE continuity (
    single     boolean PRIMARY KEY DEFAULT true CHECK (single),
    -- Where and when this row was last written.
    started_at timestamptz NOT NULL DEFAULT pg_postmaster_start_time(),
    database   oid NOT NULL,
    timeline   integer NOT NULL,
    written_by xid NOT NULL DEFAULT xid(pg_current_xact_id()),
    written_at timestamptz NOT NULL DEFAULT now(),
    -- The latest break.
    break_id   uuid NOT NULL DEFAULT gen_random_uuid(),
    break_from timestamptz NOT NULL DEFAULT now(),
    break_to   timestamptz NOT NULL DEFAULT now(),
    copied     boolean NOT NULL DEFAULT false,
    checked    boolean NOT NULL DEFAULT true,
    -- Seals what Temporal is given to remember. It is here so that every backup has it.
    secret     text NOT NULL DEFAULT encode(sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid())), 'base64')
);

CREATE FUNCTION this_database() RETURNS oid LANGUAGE plpgsql STABLE
AS 'BEGIN RETURN (SELECT oid FROM pg_database WHERE datname = current_database()); END';

-- A promoted replica has its new timeline in the second place until its first checkpoint.
CREATE FUNCTION this_timeline() RETURNS integer LANGUAGE sql
AS 'SELECT greatest(timeline_id, min_recovery_end_timeline) FROM pg_control_checkpoint(), pg_control_recovery()';

INSERT INTO continuity (database, timeline) VALUES (this_database(), this_timeline());

CREATE TABLE rewinds (
    id           text PRIMARY KEY,
    break_id     uuid NOT NULL,
    lost_from    timestamptz NOT NULL,
    lost_until   timestamptz NOT NULL,
    witnessed    boolean NOT NULL,
    proofs       integer NOT NULL DEFAULT 1, -- each new one makes recovery look again
    to_check     integer NOT NULL DEFAULT 0,
    checked      integer NOT NULL DEFAULT 0,
    recovered_at timestamptz,
    dismissal    json -- refund.Entry
);
CREATE UNIQUE INDEX rewinds_standing ON rewinds (break_id) WHERE dismissal IS NULL;

ALTER TABLE refunds ADD COLUMN lost boolean NOT NULL DEFAULT false;
CREATE INDEX refunds_lost ON refunds (created_at) WHERE lost;
