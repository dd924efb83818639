package providers

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	// longestPause keeps a wild Retry-After from parking a refund.
	longestPause = time.Hour
	// shortestSecret keeps a tiny credential from blanking ordinary words.
	shortestSecret = 8
	blanked        = "[secret]"
)

var jsonString = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// ErrUnreadable is for a reply that lacks what the provider documents. It never
// quotes the reply, which may hold personal data.
var ErrUnreadable = errors.New("the provider's reply is not in the documented form")

// ThrottledError is the error of a read that met the provider's rate limit.
type ThrottledError struct {
	// RetryAfter is the pause that the provider asked for, if any.
	RetryAfter time.Duration
}

func (*ThrottledError) Error() string { return "the provider's rate limit is reached" }

// Reply is a complete HTTP reply.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

func readReply(response *http.Response, secrets []string) (Reply, error) {
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	if err != nil {
		return Reply{}, fmt.Errorf("the reply broke off: %w", err)
	}
	if len(body) > maxReplyBytes {
		return Reply{}, fmt.Errorf("the reply is longer than %d bytes", maxReplyBytes)
	}
	reply := Reply{Status: response.StatusCode, Header: response.Header, Body: body}
	if !reply.OK() {
		reply.blank(secrets)
	}
	return reply, nil
}

// blank takes secrets out of an error reply, also where JSON's escapes disguise them.
func (r *Reply) blank(secrets []string) {
	for _, secret := range secrets {
		if len(secret) < shortestSecret {
			continue
		}
		r.Body = bytes.ReplaceAll(r.Body, []byte(secret), []byte(blanked))
		r.Body = jsonString.ReplaceAllFunc(r.Body, func(quoted []byte) []byte {
			var text string
			if json.Unmarshal(quoted, &text) == nil && strings.Contains(text, secret) {
				quoted, _ = json.Marshal(strings.ReplaceAll(text, secret, blanked)) // a string always encodes
			}
			return quoted
		})
	}
}

// OK reports whether the status is 2xx.
func (r Reply) OK() bool { return r.Status/100 == 2 }

// Parse reports whether the body is JSON that fits into v. It ignores the
// content type, which providers get wrong.
func (r Reply) Parse(v any) bool { return json.Unmarshal(r.Body, v) == nil }

// FromAPI reports whether the body is JSON or empty, unlike a proxy's page.
func (r Reply) FromAPI() bool { return len(bytes.TrimSpace(r.Body)) == 0 || json.Valid(r.Body) }

// Decode fills v from the reply to a read, or says why it cannot.
func (r Reply) Decode(v any) error {
	switch {
	case !r.OK():
		return r.Err()
	case !r.Parse(v):
		return ErrUnreadable
	}
	return nil
}

func (r Reply) deniesAccess() bool {
	return r.Status == http.StatusUnauthorized || (r.Status == http.StatusForbidden && r.FromAPI())
}

// RetryAfter returns the pause that the reply asks for, in seconds or by date.
func (r Reply) RetryAfter() time.Duration {
	var pause time.Duration
	value := r.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil {
		pause = time.Duration(seconds) * time.Second
	} else if date, err := http.ParseTime(value); err == nil {
		pause = time.Until(date)
	}
	return min(max(pause, 0), longestPause)
}
