package simulator

import (
	"cmp"
	"strings"
	"time"
)

// storedReply is the first answer under an idempotency key.
type storedReply struct {
	Request string
	Reply   *reply
	At      time.Time
}

// ForgetKeys drops every idempotency key, as if its lifetime had passed.
func (s *Simulator) ForgetKeys() {
	defer s.lock()()
	clear(s.state.Keys)
}

func (c *call) scopedKey() string { return c.keyScope + c.order.Key }

// fingerprint tells a repeat from another request under the same key.
func (c *call) fingerprint() string {
	o := c.order
	parts := []string{o.PaymentID, o.Amount.String(), o.Currency, o.Reference, o.Description, o.Metadata}
	if details := string(encode(o.Details)); details != "{}" {
		parts = append(parts, details)
	}
	return strings.Join(parts, "\n")
}

func (s *Simulator) keyErrors() KeyErrors {
	return cmp.Or(s.opts.KeyErrors, s.traits.keyErrors, ErrorsForgotten)
}

// claimKey reserves the call's key until it is answered.
func (s *Simulator) claimKey(c *call) *reply {
	keyed, ok := s.wire.(keyedWire)
	if !ok || c.order.Key == "" {
		return nil
	}
	if s.keysInUse[c.scopedKey()] {
		return keyed.keyInProgress()
	}
	s.keysInUse[c.scopedKey()], c.holdsKey = true, true
	return nil
}

// stored looks the key up. Its lifetime runs from first use; replays do not extend it.
func (s *Simulator) stored(c *call) (storedReply, bool) {
	first, ok := s.state.Keys[c.scopedKey()]
	return first, ok && s.now().Sub(first.At) < cmp.Or(s.opts.KeyLifetime, s.traits.keyLifetime)
}

// recall answers a call whose key is known, and returns nil for any other.
func (s *Simulator) recall(c *call) *reply {
	first, ok := s.stored(c)
	if !ok || !c.holdsKey {
		return nil
	}
	if first.Request != c.request {
		if rep := s.wire.(keyedWire).keyReused(c); rep != nil {
			return rep
		}
	}
	c.replayed, c.post.Replayed = true, true
	return first.Reply
}

// remember stores the key's first answer, leaving that to the call that holds the key.
func (s *Simulator) remember(c *call, rep *reply) {
	if c.order.Key == "" || !c.holdsKey && s.keysInUse[c.scopedKey()] {
		return
	}
	if _, known := s.stored(c); !known {
		s.state.Keys[c.scopedKey()] = storedReply{Request: c.request, Reply: rep, At: s.now()}
	}
}
