// Package vault encrypts the destinations of unreferenced refunds, and what Temporal
// remembers of any refund.
package vault

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"

	"refundflow/internal/refund"
)

var errNoKey = errors.New("REFUND_ENCRYPTION_KEY holds no key that opens this refund's destination")

// Vault seals with its first key and opens with any, so keys can be rotated.
type Vault struct {
	ciphers    []cipher.AEAD
	digestKeys [][]byte
}

// New takes keys of 32 bytes in base64. With none, the vault opens nothing.
func New(keys []string) (*Vault, error) {
	var v Vault
	for _, text := range keys {
		key, err := base64.StdEncoding.DecodeString(strings.TrimSpace(text))
		if err != nil || len(key) != 32 {
			return nil, errors.New("REFUND_ENCRYPTION_KEY must be 32 bytes in base64; make one with: openssl rand -base64 32")
		}
		block, err := aes.NewCipher(mac(key, []byte("seal")))
		if err != nil {
			return nil, err
		}
		aead, err := cipher.NewGCMWithRandomNonce(block)
		if err != nil {
			return nil, err
		}
		v.ciphers, v.digestKeys = append(v.ciphers, aead), append(v.digestKeys, mac(key, []byte("digest")))
	}
	return &v, nil
}

// Seal encrypts a value so that it opens only for this subject, such as a refund's id.
func (v *Vault) Seal(subject string, value any) ([]byte, error) {
	if len(v.ciphers) == 0 {
		return nil, errNoKey
	}
	plain, err := json.Marshal(value)
	return v.ciphers[0].Seal(nil, nil, plain, []byte(subject)), err
}

// Open decrypts what Seal made.
func Open[T any](v *Vault, subject string, sealed []byte) (*T, error) {
	for _, c := range v.ciphers {
		if plain, err := c.Open(nil, nil, sealed, []byte(subject)); err == nil {
			var value T
			return &value, json.Unmarshal(plain, &value)
		}
	}
	return nil, errNoKey
}

// Digests returns a digest of the destination under each key, the current one
// first. They are keyed because a card number is short enough to be guessed.
func (v *Vault) Digests(d *refund.Destination) [][]byte {
	plain, _ := json.Marshal(d) // it holds only strings
	var digests [][]byte
	for _, key := range v.digestKeys {
		digests = append(digests, mac(key, plain))
	}
	return digests
}

func mac(key, message []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(message)
	return h.Sum(nil)
}
