package providers

import (
	"fmt"
	"net/netip"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxIDBytes = 255

// errBadID counts as "not found" because no provider issues such an id.
var errBadID = fmt.Errorf("%w: the id is empty, too long or cannot be part of a URL", ErrPaymentNotFound)

// Client returns a client for the URL in the named setting. Credentials travel
// on every call, so plain HTTP is only for this machine or a container network.
func (s Setup) Client(setting, rawURL string) (*Client, error) {
	if err := s.Require(map[string]string{setting: rawURL}); err != nil {
		return nil, err
	}
	base, err := url.Parse(rawURL)
	if err != nil || base.Hostname() == "" || base.User != nil || strings.ContainsAny(rawURL, "?#") {
		return nil, fmt.Errorf("%s must be an absolute URL with no user, query or fragment", s.Setting(setting))
	}
	if base.Scheme != "https" && (base.Scheme != "http" || !isLocal(base.Hostname())) {
		return nil, fmt.Errorf("%s must use https, unless its host is loopback or a name without dots", s.Setting(setting))
	}
	return &Client{base: strings.TrimRight(base.String(), "/")}, nil
}

func isLocal(host string) bool {
	if address, err := netip.ParseAddr(host); err == nil {
		return address.IsLoopback()
	}
	return !strings.Contains(host, ".")
}

// Base returns the base URL, without a final slash.
func (c *Client) Base() string { return c.base }

// ValidID reports whether an id is safe as one segment of a path. Escaping is
// not enough: a gateway may decode a path before it routes it.
func ValidID(id string) bool {
	unsafe := func(r rune) bool {
		return !unicode.IsGraphic(r) || unicode.IsSpace(r) || strings.ContainsRune(`/\?#%;`, r)
	}
	return id != "" && id != "." && len(id) <= maxIDBytes && utf8.ValidString(id) &&
		!strings.Contains(id, "..") && !strings.ContainsFunc(id, unsafe)
}

func (c *Client) url(path []string, query url.Values) (string, error) {
	target := c.base
	for _, segment := range path {
		if !ValidID(segment) {
			return "", errBadID
		}
		target += "/" + url.PathEscape(segment)
	}
	if len(query) > 0 {
		target += "?" + query.Encode()
	}
	return target, nil
}
