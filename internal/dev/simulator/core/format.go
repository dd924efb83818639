package core

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"regexp"
	"strconv"
	"time"

	"github.com/shopspring/decimal"
)

// EncodeJSON panics on failure: it only sees values built by a simulator.
func EncodeJSON(v any) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return data
}

// DecodeStrict reads exactly one JSON value and refuses unknown fields.
func DecodeStrict(body []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return err
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return errors.New("data after the JSON value")
	}
	return nil
}

// OrNull turns an empty string into JSON null.
func OrNull(text string) any {
	if text == "" {
		return nil
	}
	return text
}

// QueryInt reads a number from the query, and reports false for anything else.
func QueryInt(c *Call, name string, fallback int) (int, bool) {
	text := c.URL.Query().Get(name)
	if text == "" {
		return fallback, true
	}
	n, err := strconv.ParseInt(text, 10, 32)
	return int(n), err == nil
}

var plainDecimal = regexp.MustCompile(`^\d{1,14}(\.\d{1,8})?$`)

// ParseAmount reads a positive amount written without sign or exponent.
func ParseAmount(text string) (decimal.Decimal, bool) {
	if !plainDecimal.MatchString(text) {
		return decimal.Zero, false
	}
	amount := decimal.RequireFromString(text)
	return amount, amount.IsPositive()
}

// MinorMoney is an amount in minor units, as several providers write it.
type MinorMoney struct {
	Currency string `json:"currency"`
	Value    int64  `json:"value"`
}

// TwoDecimals is Traits.Decimals for a provider whose currencies all have cents.
func TwoDecimals(string) int32 { return 2 }

// FromCents turns minor units into an amount.
func FromCents(value int64) decimal.Decimal { return decimal.New(value, -2) }

// Cents turns an amount into minor units.
func Cents(amount decimal.Decimal) int64 { return amount.Shift(2).IntPart() }

// Timestamp writes a time in UTC, with milliseconds.
func Timestamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

// Alphabets for RandomID.
const (
	Digits       = "0123456789"
	Capitals     = "ABCDEFGHJKLMNPQRSTUVWXYZ" + Digits
	Alphanumeric = "abcdefghijkmnopqrstuvwxyz" + Capitals
)

// RandomID returns a maker of ids with n random characters after the prefix.
func RandomID(prefix, alphabet string, n int) func() string {
	return func() string {
		id := []byte(prefix)
		for range n {
			id = append(id, alphabet[rand.IntN(len(alphabet))])
		}
		return string(id)
	}
}

// UUIDFormat matches a UUID in either case.
var UUIDFormat = regexp.MustCompile(`^(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// NewUUID returns a random UUID.
func NewUUID() string {
	return fmt.Sprintf("%08x-%04x-4%03x-%04x-%012x",
		rand.Uint32(), rand.IntN(1<<16), rand.IntN(1<<12), 0x8000|rand.IntN(1<<14), rand.Int64N(1<<48))
}
