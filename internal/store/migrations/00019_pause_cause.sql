-- +goose Up

-- Whether the latest call to fail was answered with 429, which has another remedy
-- than a provider that is down.
ALTER TABLE account_pauses ADD COLUMN throttled boolean NOT NULL DEFAULT false;
