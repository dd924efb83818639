-- +goose Up

-- The row that every change to a payment's refunds locks.
CREATE TABLE payments (
    account    text NOT NULL,
    payment_id text NOT NULL,
    facts      json NOT NULL DEFAULT '{}', -- refund.Payment
    PRIMARY KEY (account, payment_id)
);

CREATE TABLE refunds (
    id                 text COLLATE "C" PRIMARY KEY, -- sorts by age
    idempotency_key    text COLLATE "C" NOT NULL UNIQUE,
    provider           text NOT NULL,
    account            text NOT NULL,
    payment_id         text NOT NULL, -- the refund's own id if it is unreferenced
    external_id        text,
    batch_id           text,
    request            json NOT NULL, -- refund.Request
    origin             json NOT NULL, -- refund.Origin
    created_at         timestamptz NOT NULL,

    status             text NOT NULL DEFAULT 'requested' CHECK (status IN (
                           'requested', 'awaiting_approval', 'queued', 'pending', 'needs_review',
                           'succeeded', 'declined', 'failed', 'canceled')),
    amount             numeric NOT NULL CHECK (amount >= 0), -- 0 until "the rest" is worked out
    currency           text NOT NULL,
    held               boolean NOT NULL DEFAULT false,
    funds              text CHECK (funds IN ('waiting', 'covered', 'trying')),
    provider_refund_id text,
    state              json NOT NULL DEFAULT '{}', -- refund.State
    destination        bytea, -- encrypted
    version            integer NOT NULL DEFAULT 1,
    updated_at         timestamptz NOT NULL,

    CONSTRAINT held_while_money_can_move CHECK (held OR status NOT IN ('pending', 'needs_review', 'succeeded'))
);
CREATE INDEX refunds_by_payment     ON refunds (payment_id, account);
CREATE INDEX refunds_by_status      ON refunds (status, id);
CREATE INDEX refunds_by_provider    ON refunds (provider, id);
CREATE INDEX refunds_by_external_id ON refunds (external_id) WHERE external_id IS NOT NULL;
CREATE INDEX refunds_by_provider_id ON refunds (provider_refund_id) WHERE provider_refund_id IS NOT NULL;
CREATE INDEX refunds_funds_queue    ON refunds (account, currency, id) WHERE funds IS NOT NULL;
CREATE INDEX refunds_held_failures  ON refunds (id) WHERE status = 'failed' AND held;
-- Only lists name this collation. Any other statement with an account in it has
-- a far narrower index, and must not be planned on this one while the table is small.
CREATE INDEX refunds_by_account     ON refunds (account COLLATE "C", id);

-- Append-only.
CREATE TABLE timeline (
    refund_id text COLLATE "C" NOT NULL,
    seq       bigint GENERATED ALWAYS AS IDENTITY,
    entry     json NOT NULL, -- refund.Entry
    PRIMARY KEY (refund_id, seq)
);

CREATE TABLE callbacks (
    refund_id     text COLLATE "C" NOT NULL,
    seq           bigint GENERATED ALWAYS AS IDENTITY,
    id            text NOT NULL, -- the webhook-id header
    body          json NOT NULL, -- refund.Callback
    state         text NOT NULL DEFAULT 'due' CHECK (state IN ('due', 'delivered', 'abandoned', 'unaddressed')),
    due_since     timestamptz NOT NULL,
    PRIMARY KEY (refund_id, seq)
);
CREATE INDEX callbacks_undelivered ON callbacks (refund_id) WHERE state IN ('due', 'abandoned');

-- Every authentic webhook, once.
CREATE TABLE webhooks (
    account     text NOT NULL,
    digest      bytea NOT NULL, -- of the event's id
    event       json NOT NULL,  -- refund.Event
    refund_ref  text,           -- the provider's id for the refund that it is about
    matched     boolean NOT NULL,
    received_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (account, digest)
);
CREATE INDEX webhooks_unmatched ON webhooks (received_at) WHERE NOT matched;

-- Work that a transaction owes the world outside Postgres. See tasks.go.
CREATE TABLE tasks (
    kind    text NOT NULL,
    subject text COLLATE "C" NOT NULL,
    lane    text COLLATE "C" NOT NULL,
    due_at  timestamptz NOT NULL DEFAULT now(), -- while leased, when the lease ends
    leased  boolean NOT NULL DEFAULT false,
    asked   integer NOT NULL DEFAULT 1,
    tries   integer NOT NULL DEFAULT 0,
    PRIMARY KEY (kind, subject)
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 2000);
CREATE INDEX tasks_due    ON tasks (lane, due_at, subject);
CREATE INDEX tasks_leased ON tasks (lane, due_at) WHERE leased;

CREATE TABLE batches (
    id         text PRIMARY KEY,
    name       text NOT NULL,
    created_by text NOT NULL,
    created_at timestamptz NOT NULL
);

-- A file that is run again makes a new batch of the same refunds.
CREATE TABLE batch_refunds (
    batch_id  text NOT NULL REFERENCES batches,
    refund_id text COLLATE "C" NOT NULL,
    PRIMARY KEY (batch_id, refund_id)
);

-- What workers share about an account.
CREATE TABLE account_tokens (
    account text PRIMARY KEY,
    token   bytea -- encrypted by the adapter
);
CREATE TABLE account_rates (
    account text PRIMARY KEY,
    free_at timestamptz NOT NULL
);
