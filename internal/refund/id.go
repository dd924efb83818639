package refund

import (
	"encoding/base32"
	"encoding/binary"
	"regexp"
	"strconv"
	"time"

	"github.com/google/uuid"
)

// An id is a prefix and a version 7 UUID in an alphabet that keeps its order,
// so ids sort by age and one index serves paging, dates and the funds queue.
var (
	idEncoding = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").WithPadding(base32.NoPadding)
	reference  = regexp.MustCompile(`^(rf_[0-9a-z]{26})-([0-9]{1,7})$`)
)

const idPrefix = "rf_"

// NewID returns a new id with the given prefix, and the time that it encodes.
func NewID(prefix string) (string, time.Time) {
	id := uuid.Must(uuid.NewV7())
	millis := int64(binary.BigEndian.Uint64(id[:8]) >> 16)
	return prefix + idEncoding.EncodeToString(id[:]), time.UnixMilli(millis).UTC()
}

// FirstIDAt returns a refund id below those made from t on and above all others.
func FirstIDAt(t time.Time) string {
	var id uuid.UUID
	millis := max(t.Add(time.Millisecond-1).UnixMilli(), 0)
	binary.BigEndian.PutUint64(id[:8], uint64(millis)<<16)
	return idPrefix + idEncoding.EncodeToString(id[:])
}

// UUID returns a refund id in the form that MobilePay's clients expect.
func UUID(id string) string {
	raw, _ := idEncoding.DecodeString(id[len(idPrefix):])
	var u uuid.UUID
	copy(u[:], raw)
	return u.String()
}

// CanonicalID accepts either form of a refund id and returns the usual one.
func CanonicalID(id string) string {
	if u, err := uuid.Parse(id); err == nil {
		return idPrefix + idEncoding.EncodeToString(u[:])
	}
	return id
}

// IDInReference returns the refund that an attempt's reference names, or "".
func IDInReference(text string) string {
	id, _ := parseReference(text)
	return id
}

func parseReference(text string) (id string, attempt int) {
	match := reference.FindStringSubmatch(text)
	if match == nil {
		return "", 0
	}
	attempt, _ = strconv.Atoi(match[2])
	return match[1], attempt
}
