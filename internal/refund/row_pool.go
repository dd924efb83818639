package refund

import (
	"hash/maphash"
	"slices"
)

// moneyKey is a hash, to keep a large pool small. What it finds is compared in full.
type moneyKey uint64

var moneySeed = maphash.MakeSeed()

// keyOfMoney takes the amount "" for all that remains.
func keyOfMoney(account, paymentID, amount string) moneyKey {
	return moneyKey(maphash.Comparable(moneySeed, [3]string{account, paymentID, amount}))
}

// pool finds unclaimed refunds by payment and amount.
type pool struct {
	claimed map[*Earlier]Standing
	byMoney map[moneyKey][]*Earlier
}

func (c *comparison) pool(wanted func(*Earlier) bool) pool {
	p := pool{c.claimed, map[moneyKey][]*Earlier{}}
	for _, e := range c.earlier {
		if c.claimed[e] != "" || !wanted(e) {
			continue
		}
		key := keyOfMoney(e.Account, e.PaymentID, e.Amount)
		p.byMoney[key] = append(p.byMoney[key], e)
		if e.Full {
			key = keyOfMoney(e.Account, e.PaymentID, "")
			p.byMoney[key] = append(p.byMoney[key], e)
		}
	}
	return p
}

// candidates drops claimed refunds from the front as it goes, so that many rows
// of one payment and amount do not each pass all that were claimed before.
func (p pool) candidates(q *Request) []*Earlier {
	if len(p.byMoney) == 0 {
		return nil
	}
	key := keyOfMoney(q.Account, q.PaymentID, amountOf(q))
	all := p.byMoney[key]
	for len(all) > 0 && p.claimed[all[0]] != "" {
		all = all[1:]
		p.byMoney[key] = all
	}
	return all
}

func (p pool) first(q *Request, fits func(*Earlier, *Request) bool) *Earlier {
	for _, e := range p.candidates(q) {
		if p.claimed[e] == "" && fits(e, q) {
			return e
		}
	}
	return nil
}

// A row's id is compared with those of this many of its newest twins.
const mostSpellings = 20

func (p pool) hasRespelledID(q *Request) bool {
	all := p.candidates(q)
	return slices.ContainsFunc(all[max(0, len(all)-mostSpellings):], func(e *Earlier) bool {
		return e.movesSameMoney(q) && respelled(e.ExternalID, q.ExternalID)
	})
}
