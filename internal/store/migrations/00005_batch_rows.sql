-- +goose Up

-- How many refunds a batch made itself. It is 0 where that is not known.
ALTER TABLE batches ADD COLUMN made integer NOT NULL DEFAULT 0;
UPDATE batches SET made = counted.made
FROM (SELECT batch_id, count(*) AS made FROM refunds WHERE batch_id IS NOT NULL GROUP BY 1) counted
WHERE counted.batch_id = batches.id;

CREATE INDEX batches_by_age ON batches (id COLLATE "C");

-- The rows of a batch that made no refund.
CREATE TABLE batch_held_rows (
    batch_id text NOT NULL REFERENCES batches,
    seq      integer NOT NULL, -- from 0, without gaps
    held     json NOT NULL,    -- store.HeldRow
    PRIMARY KEY (batch_id, seq)
);
