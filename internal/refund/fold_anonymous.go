package refund

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Some reports give a refund neither an id nor a reference. Their rows can only be counted.

func (record Record) mayBeAbout(money Money) bool {
	return record.Report.Money.Amount.IsZero() || record.Inexact || record.Report.Money.Amount.Equal(money.Amount)
}

// tally counts the refunds of one amount in rows that name none.
type tally struct {
	made, reversed, retrying int
	first                    time.Time
	// reversedBy is the person whose files alone have the reversals.
	reversedBy string
}

// tally adds rows up within a booking, and never across two.
func (all words) tally(money Money) (t tally) {
	var sent, settled, restated, foreign int
	for _, record := range all {
		verdict := record.Report.Verdict
		if !record.mayBeAbout(money) || !verdict.failure() && (record.Inexact || record.Report.Money.Amount.IsZero()) {
			continue
		}
		t.first = cmp.Or(t.first, record.At)
		switch {
		case verdict == VerdictFailed:
			if t.reversed++; t.reversed == 1 || record.Report.By == "" {
				t.reversedBy = record.Report.By
			}
		case verdict == VerdictRetrying:
			if t.retrying++; max(sent, settled) == 0 {
				foreign++ // its first rows have a name, or are in a report that we lack
			} else if settled > restated {
				restated++ // it was booked in advance, and will be again
			}
		case record.Booking == BookingSent && t.retrying > 0:
			t.retrying--
		case record.Booking == BookingSent:
			sent++
		case record.Booking == BookingSettled:
			settled++
		case verdict.yes():
			restated++ // not cleared, so it will be settled again
		}
	}
	if t.made = max(sent, settled-restated-foreign); foreign == 0 && settled+restated > 0 {
		t.made = max(t.made, 1)
	}
	return t
}

// readAnonymous adds as many refunds of each amount as the rows show and no other source does.
func (f *folding) readAnonymous(all words) {
	done := map[string]bool{}
	for _, row := range all.where(Verdict.yes) {
		money := row.Report.Money
		prefix := unnamedPrefix + strings.ReplaceAll(money.Text(), ".", "_") + "_no"
		if done[prefix] || money.Amount.IsZero() {
			continue
		}
		done[prefix] = true
		t := all.tally(money)
		missing, reversed := f.notShown(t, money)
		for i := range missing {
			report := Report{ID: fmt.Sprint(prefix, i+1), Verdict: VerdictConfirmed, Money: money, At: t.first}
			if i >= missing-reversed {
				report.Verdict = VerdictFailed
				if t.reversedBy != row.Report.By {
					report.By = t.reversedBy
				}
			} else if i < t.retrying {
				report.Verdict = VerdictRetrying
			}
			f.outside[report.ID], f.booked[report.ID] = report, t.first
		}
	}
}

// notShown returns how many of the refunds are neither known under an id, nor refunds
// of ours that have no rows of their own, and how many of those have come back.
func (f *folding) notShown(t tally, money Money) (missing, reversed int) {
	missing, reversed = t.made, t.reversed
	for _, id := range slices.Sorted(maps.Keys(f.outside)) {
		other := f.outside[id]
		if unnamed(id) || other.isOurs() || !other.Money.Amount.Equal(money.Amount) || missing == 0 || other.Verdict == VerdictDeclined {
			continue
		}
		missing, reversed = missing-1, reversed-count(other.Verdict == VerdictFailed)
		f.booked[id] = cmp.Or(f.booked[id], t.first)
	}
	for _, a := range f.asked {
		if read := f.attempts[a.attempt]; a.money.Amount.Equal(money.Amount) && read.mayPay(a.attempt) {
			// It may be ours that came back.
			missing, reversed = missing-count(len(read.words.from(FromReport)) == 0), 0
		}
	}
	return max(missing, 0), max(reversed, 0)
}
