-- +goose Up

-- One comparison of an account's books with its provider's.
CREATE TABLE reconciliations (
    id             text COLLATE "C" PRIMARY KEY, -- sorts by age
    seq            bigint GENERATED ALWAYS AS IDENTITY, -- names it in the large tables
    workflow_id    text NOT NULL UNIQUE,
    account        text NOT NULL,
    source         text NOT NULL CHECK (source IN ('provider', 'announcement', 'files')),
    dry_run        boolean NOT NULL,
    created_by     text NOT NULL,
    created_at     timestamptz NOT NULL,

    status         text NOT NULL CHECK (status IN (
                       'receiving', 'reading', 'comparing', 'previewed', 'finished', 'failed', 'discarded')),
    ended_at       timestamptz,
    agreed         boolean NOT NULL DEFAULT false,
    -- What is counted in the transaction that changes a payment.
    checked        integer NOT NULL DEFAULT 0,
    corrected      integer NOT NULL DEFAULT 0,
    made_elsewhere integer NOT NULL DEFAULT 0,
    state          json NOT NULL DEFAULT '{}', -- store.RunState
    version        integer NOT NULL DEFAULT 1  -- of state and status
);
CREATE INDEX reconciliations_by_account ON reconciliations (account, id);

-- Reports that a provider has announced, until they are read.
CREATE TABLE announced_reports (
    account      text NOT NULL,
    name         text NOT NULL,
    announced_at timestamptz NOT NULL,
    PRIMARY KEY (account, name)
);

-- Reports that a finished run has applied.
CREATE TABLE provider_reports (
    account    text NOT NULL,
    name       text NOT NULL,
    first_at   timestamptz NOT NULL, -- its first and last booking
    last_at    timestamptz NOT NULL,
    report     json NOT NULL,        -- store.Report
    PRIMARY KEY (account, name, first_at, last_at)
);

-- The entries of providers' books, each once. See records.go.
CREATE TABLE provider_records (
    digest     bigint NOT NULL,
    booked_at  timestamptz NOT NULL,
    inexact    boolean NOT NULL,
    current    boolean NOT NULL,
    account    text NOT NULL,
    payment_id text NOT NULL,
    kind       text NOT NULL,
    name       text NOT NULL,
    entry_id   text NOT NULL,
    reference  text NOT NULL,
    verdict    text NOT NULL, -- or a dispute's stage, or 'failed' for a capture
    booking    text NOT NULL,
    amount     numeric NOT NULL,
    currency   text NOT NULL,
    detail     json,
    PRIMARY KEY (account, payment_id, digest)
);

-- What a run has read and not yet compared. A row of the kind 'check' only names
-- a payment to look at.
CREATE TABLE staged_records (
    run        bigint NOT NULL,
    digest     bigint NOT NULL DEFAULT 0,
    booked_at  timestamptz NOT NULL DEFAULT now(),
    inexact    boolean NOT NULL DEFAULT false,
    current    boolean NOT NULL DEFAULT false,
    payment_id text NOT NULL,
    kind       text NOT NULL DEFAULT 'check',
    name       text NOT NULL DEFAULT '',
    entry_id   text NOT NULL DEFAULT '',
    reference  text NOT NULL DEFAULT '',
    verdict    text NOT NULL DEFAULT '',
    booking    text NOT NULL DEFAULT '',
    amount     numeric NOT NULL DEFAULT 0,
    currency   text NOT NULL DEFAULT '',
    detail     json
);
CREATE INDEX staged_records_by_payment ON staged_records (run, payment_id);

-- Each refund as its provider's books have it: refund.BookEntry.
CREATE TABLE provider_refunds (
    account    text NOT NULL,
    payment_id text NOT NULL,
    name       text COLLATE "C" NOT NULL,
    origin     text NOT NULL CHECK (origin IN ('ours', 'elsewhere', 'unknown')),
    verdict    text NOT NULL,
    paid       numeric NOT NULL,
    currency   text NOT NULL,
    booked_at  timestamptz, -- null for one of ours, which is dated by its request
    PRIMARY KEY (account, payment_id, name)
);
CREATE INDEX provider_refunds_of_others ON provider_refunds (account, booked_at) WHERE origin <> 'ours';

CREATE TABLE discrepancies (
    id           text COLLATE "C" PRIMARY KEY,
    account      text NOT NULL,
    payment_id   text NOT NULL, -- empty for one about the whole account
    kind         text NOT NULL,
    subject      text NOT NULL,
    refund_id    text COLLATE "C",
    ours         text NOT NULL,
    theirs       text NOT NULL,
    found_by     text NOT NULL, -- the run
    opened_at    timestamptz NOT NULL,
    -- A dismissed one is still followed, so that no run finds it anew.
    dismissed_at timestamptz,
    dismissed_by text,
    note         text,
    closed_at    timestamptz -- when the books came to agree
);
CREATE UNIQUE INDEX discrepancies_unclosed ON discrepancies (account, payment_id, kind, subject) WHERE closed_at IS NULL;
CREATE INDEX discrepancies_open      ON discrepancies (id) WHERE closed_at IS NULL AND dismissed_at IS NULL;
CREATE INDEX discrepancies_by_refund ON discrepancies (refund_id) WHERE refund_id IS NOT NULL;

CREATE INDEX refunds_unreferenced ON refunds (account) WHERE payment_id = id;
