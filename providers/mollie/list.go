package mollie

import (
	"context"
	"fmt"
	"net/url"
	"time"

	"refundflow/providers"
)

// links is how a page of any list points to the next.
type links struct {
	Next *struct{ Href string }
}

// cursor takes nothing else from the link, so the credential never follows one to
// another host. It is empty on the last page.
func (l links) cursor() (string, error) {
	if l.Next == nil {
		return "", nil
	}
	if next, err := url.Parse(l.Next.Href); err == nil && next.Query().Get("from") != "" {
		return next.Query().Get("from"), nil
	}
	return "", fmt.Errorf("%w: the link to the next page has no cursor", providers.ErrUnreadable)
}

// readPage fills wire from one page of a list of the whole account.
func (a *api) readPage(ctx context.Context, cursor, profile string, wire any, path ...string) error {
	request := providers.Get(path...)
	request.Query = a.dialect.pageQuery(cursor)
	if profile != "" {
		request.Query.Set("profileId", profile)
	}
	reply, err := a.do(ctx, request)
	if err != nil {
		return err
	}
	if failure, ok := a.dialect.problem(reply); ok && failure.field == "profileId" {
		// Only the lists need it, so the account as a whole is not misconfigured.
		rejected := reply.Failure(providers.ErrRejected)
		rejected.Advice = "Set PROFILE_ID to the id of the website profile, which starts with pfl_."
		return rejected
	}
	if !reply.OK() {
		return a.failure(reply, providers.ErrRejected)
	}
	return reply.Decode(wire)
}

// ListRefunds implements providers.RefundLister.
func (a *v2) ListRefunds(ctx context.Context, cursor string) ([]providers.ListedRefund, string, error) {
	var wire struct {
		Embedded struct {
			Refunds []struct {
				v2Refund
				PaymentID string
			}
		} `json:"_embedded"`
		Links links `json:"_links"`
	}
	if err := a.readPage(ctx, cursor, a.profile, &wire, "refunds"); err != nil {
		return nil, "", fmt.Errorf("listing the account's refunds: %w", err)
	}
	if wire.Embedded.Refunds == nil {
		return nil, "", fmt.Errorf("%w: the list of refunds is missing", providers.ErrUnreadable)
	}
	page := make([]providers.ListedRefund, len(wire.Embedded.Refunds))
	for i, item := range wire.Embedded.Refunds {
		found, err := item.entry()
		if err != nil {
			return nil, "", err
		}
		page[i] = providers.ListedRefund{PaymentID: item.PaymentID, Report: found.report()}
		if !providers.ValidID(item.PaymentID) || found.madeAt.IsZero() {
			return nil, "", fmt.Errorf("%w: a refund has no paymentId or no createdAt", providers.ErrUnreadable)
		}
	}
	next, err := wire.Links.cursor()
	return page, next, err
}

// DisputedSince implements providers.RefundLister.
func (a *v2) DisputedSince(ctx context.Context, since time.Time) (paymentIDs []string, err error) {
	for cursor := ""; ; {
		var wire struct {
			Embedded struct {
				Chargebacks []struct{ PaymentID, CreatedAt string }
			} `json:"_embedded"`
			Links links `json:"_links"`
		}
		if err := a.readPage(ctx, cursor, a.profile, &wire, "chargebacks"); err != nil {
			return nil, err
		}
		for _, chargeback := range wire.Embedded.Chargebacks {
			if providers.Time(chargeback.CreatedAt).Before(since) {
				return paymentIDs, nil
			}
			if providers.ValidID(chargeback.PaymentID) {
				paymentIDs = append(paymentIDs, chargeback.PaymentID)
			}
		}
		if cursor, err = wire.Links.cursor(); err != nil || cursor == "" {
			return paymentIDs, err
		}
	}
}
