package api

import (
	"encoding/json"

	"github.com/danielgtaylor/huma/v2"
	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// Amount is an amount as it was written. The zero value is one that was left
// out, which null and "" are not.
type Amount struct {
	Text  string
	Given bool
}

// UnmarshalJSON keeps the digits of a number, which never becomes a float.
func (a *Amount) UnmarshalJSON(data []byte) error {
	*a = Amount{Text: string(data), Given: true}
	if data[0] == '"' {
		return json.Unmarshal(data, &a.Text)
	}
	return nil
}

// MarshalJSON writes the amount as a string.
func (a Amount) MarshalJSON() ([]byte, error) { return json.Marshal(a.Text) }

// Schema implements huma.SchemaProvider.
func (Amount) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{OneOf: []*huma.Schema{{Type: "string", Examples: []any{"10.99"}}, {Type: "number"}}}
}

func (a Amount) parse(errs *refund.FieldErrors) decimal.NullDecimal {
	if !a.Given {
		return decimal.NullDecimal{}
	}
	amount, err := refund.ParseAmount(a.Text)
	if err != nil {
		errs.Add("amount", "%s", err)
	}
	return decimal.NewNullDecimal(amount)
}
