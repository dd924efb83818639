-- +goose Up
-- How far the feed of each account has been read for disputes.
CREATE TABLE dispute_feeds (
    account  text PRIMARY KEY,
    position text NOT NULL -- the adapter's
);
