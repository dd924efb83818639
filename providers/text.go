package providers

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"time"
	"unicode"

	"refundflow/internal/refund"
)

const maxQuotedRunes = 300

// Clean makes a provider's text safe to store and show.
func Clean(text string) string { return Fit(text, maxQuotedRunes) }

// Fit returns text as one line of valid UTF-8 with no control characters, cut
// to at most limit characters.
func Fit(text string, limit int) string {
	words := strings.FieldsFunc(strings.ToValidUTF8(text, " "), func(r rune) bool {
		return unicode.IsSpace(r) || !unicode.IsGraphic(r)
	})
	runes := []rune(strings.Join(words, " "))
	return strings.TrimSpace(string(runes[:min(len(runes), limit)]))
}

// Fingerprint returns a short digest that does not give its parts away.
func Fingerprint(parts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:12])
}

// Time reads an ISO 8601 time or date as UTC, and gives zero for anything else.
func Time(text string) time.Time {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", time.DateOnly} {
		// An offset can push a time out of the years that JSON can carry.
		if at, err := time.Parse(layout, text); err == nil && at.Year() > 1 && at.Year() < 9999 {
			return at.UTC()
		}
	}
	return time.Time{}
}

// Phrase ties words in a provider's message to our code for them.
type Phrase struct {
	Words string
	Code  refund.Code
}

// Phrases classifies refusals that come as prose. Order matters.
type Phrases []Phrase

// Match returns the first phrase that the message contains, in any case, or
// else one with no words and the code DeclinedByProvider.
func (p Phrases) Match(message string) Phrase {
	message = strings.ToLower(message)
	for _, phrase := range p {
		if strings.Contains(message, strings.ToLower(phrase.Words)) {
			return phrase
		}
	}
	return Phrase{Code: refund.DeclinedByProvider}
}
