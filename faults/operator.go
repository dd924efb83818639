package main

import (
	"context"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"time"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// resolver is how the operator who gets a refund's review deals with it.
type resolver int

const (
	ignores   resolver = iota // which leaves the review for the audit to judge
	looksItUp                 // in the provider's dashboard
	getsItWrong
	insists // resolves it rightly, and then forces the opposite
)

// habits are what the operators will do about a request, should it come before them.
type habits struct {
	rejects, passesDisputes bool
	resolver                resolver
}

func drawHabits(dice *rand.Rand) habits {
	resolvers := []resolver{ignores, ignores, ignores, looksItUp, looksItUp, looksItUp, getsItWrong, insists}
	return habits{rejects: dice.IntN(10) == 0, passesDisputes: dice.IntN(5) == 0, resolver: resolvers[dice.IntN(len(resolvers))]}
}

// operate approves, rejects and resolves until ctx ends. What an outage keeps an
// operator from doing, they try again.
func (t *trial) operate(ctx context.Context) error {
	for pause(ctx, time.Second) {
		if _ = t.decideApprovals(ctx, false); t.isUpgraded() {
			_ = t.resolveReviews(ctx)
		}
	}
	return nil
}

// decideApprovals leaves most refunds that a dispute holds, until the disputes are over.
func (t *trial) decideApprovals(ctx context.Context, disputesOver bool) error {
	operator := t.Client(rig.Colleague) // who is not the one who resolves
	return operator.Each(ctx, url.Values{"status": {string(refund.AwaitingApproval)}}, func(v refund.View) error {
		_, r := t.requestOf(v)
		if r == nil {
			return nil
		}
		held := refund.CodeOf(v.StatusReason) == refund.DisputeUndecided && !r.passesDisputes
		switch {
		case r.rejects || held && disputesOver || refund.CodeOf(v.StatusReason) == refund.PossibleDuplicate:
			if _, err := operator.Act(ctx, v.ID, "reject", nil); err == nil {
				t.note(func() { r.canceled = append(r.canceled, v.ID) })
				t.count("rejected")
			}
		case !held:
			var seen api.Decision
			if t.isUpgraded() {
				seen.Version = v.Version
			}
			_, err := operator.Act(ctx, v.ID, "approve", seen)
			if client.StatusOf(err) != http.StatusConflict { // any other failure may have hidden a yes
				t.note(func() { r.approvedAt = time.Now() })
			}
			if err == nil {
				t.count("approved")
			}
		}
		return nil
	})
}

// resolveReviews takes the reviews, and the failures whose amount is still held, that
// are new since it last got through.
func (t *trial) resolveReviews(ctx context.Context) error {
	began, filter := time.Now(), url.Values{"status": {string(refund.NeedsReview) + "," + string(refund.Failed)}}
	filter.Set("updated_after", t.reviewedAt.Add(-time.Second).Format(time.RFC3339Nano))
	err := t.Client(rig.Operator).Each(ctx, filter, func(v refund.View) error {
		p, r := t.requestOf(v)
		if r == nil || r.resolver == ignores || v.SafeToRetry || !r.resolvedAt.IsZero() {
			return nil
		}
		return t.resolveOne(ctx, v, r, slices.ContainsFunc(r.entriesIn(t.Sims[p.account.Name].Ledger(p.ID)), core.Refund.Live))
	})
	if err == nil {
		t.reviewedAt = began
	}
	return err
}

func (t *trial) resolveOne(ctx context.Context, v refund.View, r *request, paid bool) error {
	right, wrong := refund.Failed, refund.Succeeded
	if paid {
		right, wrong = wrong, right
	}
	if r.resolver != getsItWrong {
		err := t.resolve(ctx, v.ID, api.Resolution{Outcome: right, Version: v.Version}, "resolved rightly")
		if client.StatusOf(err) == http.StatusConflict {
			return nil // it has changed, or Refundflow has heard otherwise
		} else if err != nil {
			return err
		}
	}
	if r.resolvedAt = time.Now(); r.resolver != looksItUp {
		t.misjudge(ctx, r, v.ID, api.Resolution{Outcome: wrong, Force: r.resolver == insists})
	}
	return nil
}

func (t *trial) misjudge(ctx context.Context, r *request, id string, wrong api.Resolution) {
	err := t.resolve(ctx, id, wrong, map[bool]string{false: "resolved wrongly", true: "resolved wrongly, by force"}[wrong.Force])
	if client.StatusOf(err) == http.StatusConflict {
		t.count("wrong resolve refused")
		return
	}
	t.note(func() { r.misjudged = true })
}

func (t *trial) resolve(ctx context.Context, id string, ruling api.Resolution, counted string) error {
	ruling.Note = "Fault run"
	_, err := t.Client(rig.Operator).Act(ctx, id, "resolve", ruling)
	if err == nil {
		t.count(counted)
	}
	return err
}
