-- +goose Up

-- People who are signed in to the console. Nothing here lets a reader sign in.
CREATE TABLE sessions (
    token_digest bytea PRIMARY KEY,
    proof        json NOT NULL, -- store.Proof
    expires_at   timestamptz NOT NULL
);
CREATE INDEX sessions_by_expiry ON sessions (expires_at);

-- The address with which each OpenID Connect account first signed in.
CREATE TABLE identities (
    issuer  text NOT NULL,
    subject text NOT NULL,
    email   text NOT NULL,
    PRIMARY KEY (issuer, subject),
    UNIQUE (issuer, email)
);

-- Failed sign-ins by network address, counted until resets_at.
CREATE TABLE sign_in_failures (
    address   text PRIMARY KEY,
    failures  integer NOT NULL,
    resets_at timestamptz NOT NULL
);
CREATE INDEX sign_in_failures_by_reset ON sign_in_failures (resets_at);

-- Files that someone has given to the console and may still act on.
CREATE TABLE uploads (
    id         text PRIMARY KEY,
    owner      text NOT NULL,
    name       text NOT NULL,
    content    bytea NOT NULL,
    expires_at timestamptz NOT NULL
);
CREATE INDEX uploads_by_owner ON uploads (owner, expires_at);
CREATE INDEX uploads_by_expiry ON uploads (expires_at);

-- The preview that a batch was confirmed from, so that a second click makes no second batch.
CREATE TABLE batch_confirmations (
    token    text PRIMARY KEY,
    batch_id text NOT NULL UNIQUE REFERENCES batches,
    lines    json -- []results.Line, if it came from a file
);
