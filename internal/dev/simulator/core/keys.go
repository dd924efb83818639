package core

import (
	"cmp"
	"strings"
	"time"
)

// storedReply is the first answer under an idempotency key.
type storedReply struct {
	Request string
	Reply   *Reply
	At      time.Time
}

// ForgetKeys drops every idempotency key, as if its lifetime had passed.
func (s *Simulator) ForgetKeys() {
	defer s.lock()()
	clear(s.state.Keys)
}

func (c *Call) scopedKey() string { return c.KeyScope + c.Order.Key }

// fingerprint tells a repeat from another request under the same key.
func (c *Call) fingerprint() string {
	o := c.Order
	parts := []string{o.PaymentID, o.Amount.String(), o.Currency, o.Reference, o.Description, o.Metadata}
	if details := string(EncodeJSON(o.Details)); details != "{}" {
		parts = append(parts, details)
	}
	return strings.Join(parts, "\n")
}

func (s *Simulator) keyErrors() KeyErrors {
	return cmp.Or(s.opts.KeyErrors, s.traits.KeyErrors, ErrorsForgotten)
}

// claimKey reserves the call's key until it is answered.
func (s *Simulator) claimKey(c *Call) *Reply {
	keyed, ok := s.wire.(KeyChecker)
	if !ok || c.Order.Key == "" {
		return nil
	}
	if s.keysInUse[c.scopedKey()] {
		return keyed.KeyInProgress()
	}
	s.keysInUse[c.scopedKey()], c.holdsKey = true, true
	return nil
}

// stored looks the key up. Its lifetime runs from first use; replays do not extend it.
func (s *Simulator) stored(c *Call) (storedReply, bool) {
	first, ok := s.state.Keys[c.scopedKey()]
	return first, ok && s.now().Sub(first.At) < cmp.Or(s.opts.KeyLifetime, s.traits.KeyLifetime)
}

// replayStored answers a call whose key is known, and returns nil for any other.
func (s *Simulator) replayStored(c *Call) *Reply {
	first, ok := s.stored(c)
	if !ok || !c.holdsKey {
		return nil
	}
	if first.Request != c.request {
		if rep := s.wire.(KeyChecker).KeyReused(c); rep != nil {
			return rep
		}
	}
	c.replayed, c.post.Replayed = true, true
	return first.Reply
}

// storeReply stores the key's first answer, leaving that to the call that holds the key.
func (s *Simulator) storeReply(c *Call, rep *Reply) {
	if c.Order.Key == "" || !c.holdsKey && s.keysInUse[c.scopedKey()] {
		return
	}
	if _, known := s.stored(c); !known {
		s.state.Keys[c.scopedKey()] = storedReply{Request: c.request, Reply: rep, At: s.now()}
	}
}
