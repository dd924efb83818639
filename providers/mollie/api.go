package mollie

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// dialect is the wire format of one version. Paths and behaviour are the same.
type dialect interface {
	// problem returns false unless the reply is an error in Mollie's own form.
	problem(reply providers.Reply) (problem, bool)
	paymentQuery() url.Values
	payment(reply providers.Reply) (payment, error)
	refund(reply providers.Reply) (entry, error)
	pageQuery(cursor string) url.Values
	page(reply providers.Reply) (reports []refund.Report, next string, err error)
}

// api is either version under one credential.
type api struct {
	identity   providers.Identity
	client     *providers.Client
	dialect    dialect
	credential string
	testMode   bool
	traits     refund.Traits
}

func (a *api) Traits() refund.Traits { return a.traits }

func (a *api) do(ctx context.Context, request providers.Request) (providers.Reply, error) {
	request.Credentials = providers.Bearer(a.credential)
	if a.testMode && request.JSON == nil && request.Form == nil { // a body names the mode itself
		query := url.Values{"testmode": {"true"}}
		maps.Copy(query, request.Query)
		request.Query = query
	}
	return a.client.Do(ctx, request)
}

// missing reports whether Mollie itself, not a proxy, says there is no such thing.
func (a *api) missing(reply providers.Reply) bool {
	_, wellFormed := a.dialect.problem(reply)
	return wellFormed && reply.Status == http.StatusNotFound
}

func (a *api) Check(ctx context.Context) error {
	_, err := a.payment(ctx, "tr_refundflowcheck")
	return providers.Checked(err)
}

func (a *api) Read(ctx context.Context, target providers.Payment, awaited []string) (refund.Snapshot, error) {
	paid, err := a.payment(ctx, target.ID)
	if err != nil {
		return refund.Snapshot{}, err
	}
	return a.withRefunds(ctx, paid, target.ID, awaited)
}

func (a *api) withRefunds(ctx context.Context, paid payment, paymentID string, awaited []string) (refund.Snapshot, error) {
	reports, err := a.list(ctx, paymentID)
	if err != nil {
		return refund.Snapshot{}, err
	}
	for _, id := range providers.Unlisted(awaited, reports) {
		found, err := a.fetch(ctx, paymentID, id)
		if err != nil {
			return refund.Snapshot{}, err
		}
		reports = append(reports, found.report())
	}
	return paid.snapshot(reports), nil
}

func (a *api) payment(ctx context.Context, id string) (payment, error) {
	reply, err := a.paymentReply(ctx, id, a.dialect.paymentQuery())
	if err != nil {
		return payment{}, err
	}
	return a.dialect.payment(reply)
}

func (a *api) paymentReply(ctx context.Context, id string, query url.Values) (providers.Reply, error) {
	request := providers.Get("payments", id)
	request.Query = query
	reply, err := a.do(ctx, request)
	if err == nil && !reply.OK() {
		err = a.explain(a.failure(reply, providers.ErrPaymentNotFound), id)
	}
	return reply, err
}

// failure classifies a read that did not succeed, given what a 404 means for it.
func (a *api) failure(reply providers.Reply, ifMissing error) error {
	switch failure, wellFormed := a.dialect.problem(reply); {
	case wellFormed && (failure.blamesEndpoint(reply.Status) || fieldRefusals[failure.field] == refund.ProviderMisconfigured):
		return reply.Failure(providers.ErrMisconfigured)
	case a.missing(reply):
		return reply.Failure(ifMissing)
	}
	return reply.Err()
}

func (a *api) list(ctx context.Context, paymentID string) ([]refund.Report, error) {
	return providers.AllPages(func(cursor string) ([]refund.Report, string, error) {
		request := providers.Get("payments", paymentID, "refunds")
		request.Query = a.dialect.pageQuery(cursor)
		reply, err := a.do(ctx, request)
		if err != nil {
			return nil, "", err
		}
		if !reply.OK() {
			return nil, "", a.failure(reply, providers.ErrRejected)
		}
		return a.dialect.page(reply)
	})
}

// fetch reads one refund. Mollie may answer 404 for a canceled one, so the
// caller must have just read the payment, to rule out any other cause.
func (a *api) fetch(ctx context.Context, paymentID, id string) (entry, error) {
	reply, err := a.do(ctx, providers.Get("payments", paymentID, "refunds", id))
	if err != nil {
		return entry{}, err
	}
	if a.missing(reply) {
		return entry{id: id, status: "canceled", missing: true}, nil
	}
	return a.dialect.refund(reply)
}

func (a *api) Cancel(ctx context.Context, target providers.Payment, refundID string) error {
	reply, err := a.do(ctx, providers.Request{
		Method: http.MethodDelete,
		Path:   []string{"payments", target.ID, "refunds", refundID},
	})
	if errors.Is(err, providers.ErrPaymentNotFound) || (err == nil && reply.Status == http.StatusNoContent) {
		return err
	}
	// The reply to a late or repeated cancel is undocumented, and a reply can be
	// lost. The refund's own status settles all three.
	outcome := a.confirmCanceled(ctx, target.ID, refundID)
	switch {
	case outcome == nil || err != nil || reply.OK():
		return outcome
	case errors.Is(outcome, providers.ErrTooLate):
		return reply.Failure(providers.ErrTooLate)
	}
	return fmt.Errorf("%w; %w", reply.Err(), outcome)
}

func (a *api) confirmCanceled(ctx context.Context, paymentID, refundID string) error {
	if _, err := a.payment(ctx, paymentID); err != nil {
		return err
	}
	found, err := a.fetch(ctx, paymentID, refundID)
	if err != nil {
		return err
	}
	if found.missing {
		return errors.New("the refund cannot be found, which does not yet prove that it is canceled")
	}
	switch status := refundStatuses[found.status]; {
	case status.verdict == refund.VerdictCanceled:
		return nil
	case status.executed:
		return providers.ErrTooLate
	}
	return fmt.Errorf("the cancel did not take effect: the refund is %q", providers.Clean(found.status))
}
