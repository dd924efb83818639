-- +goose Up

-- When the account's list last showed the refund unchanged. Such a look writes
-- nothing to the refund, but it does end the provider's silence.
ALTER TABLE watches ADD COLUMN listed_at timestamptz;
