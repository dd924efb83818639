package providers

import (
	"crypto/hmac"
	"crypto/sha256"
	"hash"
	"net/http"
	"strings"
)

// Keys are a webhook's signing secrets: several while one replaces another.
type Keys [][]byte

// ParseKeys splits a comma-separated setting. It drops empty entries, since
// anyone can sign with an empty key.
func ParseKeys(setting string) Keys {
	var keys Keys
	for key := range strings.SplitSeq(setting, ",") {
		if key = strings.TrimSpace(key); key != "" {
			keys = append(keys, []byte(key))
		}
	}
	return keys
}

// Signed reports whether signature is the message's HMAC under one of the keys.
func (k Keys) Signed(digest func() hash.Hash, message, signature []byte) bool {
	for _, key := range k {
		mac := hmac.New(digest, key)
		mac.Write(message)
		if hmac.Equal(mac.Sum(nil), signature) {
			return true
		}
	}
	return false
}

// SameSecret compares in constant time. An empty secret matches nothing.
func SameSecret(given, secret string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return hmac.Equal(a[:], b[:]) && secret != ""
}

// HasBasicAuth reports whether the header carries this user and password.
func HasBasicAuth(header http.Header, user, password string) bool {
	givenUser, givenPassword, _ := (&http.Request{Header: header}).BasicAuth()
	userMatches, passwordMatches := SameSecret(givenUser, user), SameSecret(givenPassword, password)
	return userMatches && passwordMatches
}
