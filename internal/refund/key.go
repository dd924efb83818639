package refund

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"

	"github.com/google/uuid"
)

// An attempt's idempotency key is a UUID made of the refund's digest, the
// attempt's number and a checksum. The key of any attempt can so be recognised
// from the request alone, by a database that has lost all else.
const (
	digestBytes = 10
	numberEnd   = 13
	// A key that follows from an id has to be searched for, this far ahead.
	forgottenAttempts = 64
)

// requestDigest stands for a request by what every repeat of it shares: nothing
// random, and nothing that a backup can lack.
func requestDigest(account, paymentID, merchantKey string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s\x00%s\x00%s", account, paymentID, merchantKey))
	sum[6] = sum[6]&0x0f | 0x40 // the version and variant of a UUID
	sum[8] = sum[8]&0x3f | 0x80
	return hex.EncodeToString(sum[:digestBytes])
}

// attemptKey returns the key of one of the refund's attempts. A refund that was
// stored without a digest keeps the keys that follow from its id.
func (r *Refund) attemptKey(number int) string {
	digest, err := hex.DecodeString(r.Origin.Digest)
	if err != nil || len(digest) != digestBytes {
		return uuid.NewHash(sha256.New(), uuid.Nil, fmt.Appendf(nil, "%s-%d", r.ID, number), 4).String()
	}
	var key uuid.UUID
	copy(key[:], digest)
	copy(key[digestBytes:], binary.BigEndian.AppendUint32(nil, uint32(number))[1:])
	copy(key[numberEnd:], keyChecksum(key))
	return key.String()
}

func keyChecksum(key uuid.UUID) []byte {
	sum := sha256.Sum256(append([]byte("refundflow key"), key[:numberEnd]...))
	return sum[:len(key)-numberEnd]
}

// parseKey returns the digest and the attempt in a key of our making.
func parseKey(text string) (digest string, number int, ours bool) {
	key, err := uuid.Parse(text)
	if err != nil || !bytes.Equal(key[numberEnd:], keyChecksum(key)) {
		return "", 0, false
	}
	return hex.EncodeToString(key[:digestBytes]), int(binary.BigEndian.Uint32(key[digestBytes-1:]) & 0xffffff), true
}

// KeyHasDigest reports whether a key tells which request it was made for. An
// adapter whose provider does not show keys stores such a key with the refund.
func KeyHasDigest(key string) bool {
	_, _, ours := parseKey(key)
	return ours
}

// attemptWithKey returns the number of the refund's attempt that has or would
// have the key, or zero.
func (r *Refund) attemptWithKey(key string) int {
	if digest, number, ours := parseKey(key); ours && digest == r.Origin.Digest {
		return number
	}
	if r.Origin.Digest != "" || key == "" {
		return 0
	}
	for number := r.nextAttemptNumber(); number < r.nextAttemptNumber()+forgottenAttempts; number++ {
		if r.attemptKey(number) == key {
			return number
		}
	}
	return 0
}
