package mobilepay

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/json"
)

// seal encrypts a grant for storage. It is bound to the configured refresh
// token, so configuring a new one makes the stored grant unreadable and the new
// one takes over.
type seal struct {
	cipher     cipher.AEAD
	configured []byte
}

func newSeal(clientSecret, configuredToken string) (seal, error) {
	key, err := hkdf.Key(sha256.New, []byte(clientSecret), nil, "refundflow mobilepay grant", 32)
	if err != nil {
		return seal{}, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return seal{}, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return seal{cipher: aead, configured: []byte(configuredToken)}, err
}

func (s seal) close(g grant) ([]byte, error) {
	plain, err := json.Marshal(g)
	if err != nil {
		return nil, err
	}
	return s.cipher.Seal(nil, nil, plain, s.configured), nil
}

// open returns false if nothing is stored, or a grant from other settings.
func (s seal) open(stored []byte) (grant, bool) {
	var g grant
	plain, err := s.cipher.Open(nil, nil, stored, s.configured)
	readable := err == nil && json.Unmarshal(plain, &g) == nil
	return g, readable
}
