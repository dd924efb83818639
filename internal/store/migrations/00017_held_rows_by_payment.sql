-- +goose Up
-- A batch looks up the rows on its payments that earlier batches held back.
CREATE INDEX batch_held_rows_by_payment ON batch_held_rows ((held->>'payment_id'));
