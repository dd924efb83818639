-- +goose Up

-- An attempt now says whether its provider got only its key. Vipps always did.
-- The pattern cannot match inside a JSON string, where quotes are escaped.
UPDATE refunds SET state = replace(state::text, '"key_scope":', '"key_only":true,"key_scope":')::json
WHERE provider IN ('vipps_epayment', 'vipps_recurring')
  AND strpos(state::text, '"key_scope":') > 0 AND strpos(state::text, '"key_only":') = 0;
